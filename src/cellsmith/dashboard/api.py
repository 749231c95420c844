"""The HTTP interface."""

import math
import time
from collections.abc import AsyncIterator, Mapping
from contextlib import asynccontextmanager
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import anyio.to_thread
from fastapi import APIRouter, Depends, FastAPI, Query, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import FileResponse, Response, StreamingResponse
from fastapi.security import HTTPBearer
from fastapi.staticfiles import StaticFiles
from fastapi_offline import FastAPIOffline
from pydantic import BeforeValidator, Field, FiniteFloat

from cellsmith import __version__
from cellsmith.common.records import Record
from cellsmith.dashboard.alarms import Alarm
from cellsmith.dashboard.alarms_api import alarm_routes
from cellsmith.dashboard.download import download
from cellsmith.dashboard.fleet import FleetRow, fleet_rows
from cellsmith.dashboard.guards import Guards, refusal
from cellsmith.dashboard.history import MOST_POINTS, USUAL_POINTS, History, history
from cellsmith.dashboard.monitor import Monitor, Receipt
from cellsmith.dashboard.replaying import Replay, ReplayStatus, Speed
from cellsmith.dashboard.status import Live, Outlook, assumptions
from cellsmith.dashboard.store import StorageError
from cellsmith.dashboard.summaries import Series
from cellsmith.dashboard.telemetry import MOST_SAMPLES, Batch, Reading, RefusedError

PAGE = Path(__file__).with_name("page")
PAGE_POLICY = "default-src 'self'; img-src data:; frame-ancestors 'none'"
# After an upgrade, a browser would otherwise mix the scripts that it has kept with new ones.
ALWAYS_CHECKED = {"Cache-Control": "no-cache"}
MOST_AHEAD_S = 3600.0  # A clock that leads by more is taken to be in another unit or zone.
NEWEST_ALARMS = 50
THREADS = 4  # More would only take turns at the interpreter.
READERS = 2

Moment = Annotated[
    FiniteFloat | None,
    BeforeValidator(lambda text: None if text == "" else text),
    Query(description="Seconds since 1970, UTC, and included. By default there is no bound."),
]


class _PageFiles(StaticFiles):
    def file_response(self, *arguments: Any, **options: Any) -> Response:
        response = super().file_response(*arguments, **options)
        response.headers.update(ALWAYS_CHECKED)
        return response


class Refusal(Record):
    cause: str
    detail: str


class Listed(Record):
    id: str
    name: str


class Status(Listed):
    samples: int
    age_s: float | None = Field(
        description="Since the last sample, by the server's or a replay's clock."
    )
    live: Live | None
    replay: ReplayStatus | None
    alarms: list[Alarm]
    assumptions: list[str]


def create_app(
    monitors: Mapping[str, Monitor], replays: Mapping[str, Replay], token: str | None = None
) -> FastAPI:
    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        anyio.to_thread.current_default_thread_limiter().total_tokens = THREADS
        for replay in replays.values():
            replay.start()
        yield
        for replay in replays.values():
            replay.stop()

    app = FastAPIOffline(title="Cellsmith", version=__version__, redoc_url=None, lifespan=lifespan)
    app.add_middleware(Guards, token=token)
    for kind in (RefusedError, RequestValidationError, StorageError, 400):
        app.add_exception_handler(kind, _refuse)
    # This only puts the token in the API's description. `Guards` checks it.
    described = [Depends(HTTPBearer(auto_error=False))] if token else []
    app.include_router(_routes(monitors, replays), dependencies=described)

    @app.get("/api/fleet", dependencies=described)
    def fleet() -> list[FleetRow]:
        """Every vehicle, the worst first."""
        return fleet_rows(monitors.values())

    app.mount("/assets", _PageFiles(directory=PAGE))
    app.mount("/uplot", _PageFiles(packages=[("uplot", "static")]))

    @app.get("/", include_in_schema=False)
    async def page() -> FileResponse:
        headers = {"Content-Security-Policy": PAGE_POLICY} | ALWAYS_CHECKED
        return FileResponse(PAGE / "index.html", headers=headers)

    return app


async def _refuse(request: Request, error: Exception) -> Response:
    if isinstance(error, RefusedError):
        return refusal(error)
    if isinstance(error, StorageError):
        outcome = "Nothing was read." if request.method == "GET" else "Nothing was stored."
        return refusal(RefusedError(503, "storage", f"{outcome} {error}"))
    detail = "The body is not JSON. Send JSON, with 'Content-Type: application/json'."
    if isinstance(error, RequestValidationError):
        first = error.errors()[0]
        if first["type"] != "json_invalid" and not isinstance(first.get("input"), bytes):
            detail = f"{'.'.join(map(str, first['loc'][1:])) or 'The body'}: {first['msg']}."
    return refusal(RefusedError(422, "malformed", detail.encode(errors="replace").decode()[:300]))


async def _span(from_s: Moment = None, to_s: Moment = None) -> tuple[float, float]:
    """The range's start, and the first time after it."""
    start_s, last_s = -math.inf if from_s is None else from_s, math.inf if to_s is None else to_s
    if start_s > last_s:
        detail = f"from_s is {from_s}, which is after to_s, {to_s}. Give the earlier time first."
        raise RefusedError(422, "malformed", detail)
    return start_s, math.nextafter(last_s, math.inf)


def _routes(monitors: Mapping[str, Monitor], replays: Mapping[str, Replay]) -> APIRouter:
    refused: dict[int | str, dict[str, Any]] = {"4XX": {"model": Refusal}}
    routes = APIRouter(prefix="/api/vehicles", responses=refused)

    # Long reads have threads of their own, so that they never take all of the senders'.
    read = partial(anyio.to_thread.run_sync, limiter=anyio.CapacityLimiter(READERS))

    async def found(vehicle: str) -> Monitor:
        if vehicle not in monitors:
            raise RefusedError(404, "unknown", "No vehicle has this id. /api/vehicles lists them.")
        return monitors[vehicle]

    @routes.get("")
    async def vehicles() -> list[Listed]:
        return [Listed(id=key, name=monitor.name) for key, monitor in monitors.items()]

    @routes.get("/{vehicle}")
    def status(monitor: Annotated[Monitor, Depends(found)]) -> Status:
        """The latest figures, with the alarms that stand and the 50 that cleared last."""
        replay = replays.get(monitor.key)
        return Status(
            id=monitor.key,
            name=monitor.name,
            samples=monitor.progress()[0],
            age_s=monitor.age_s(),
            live=monitor.present(),
            replay=replay.status() if replay else None,
            alarms=monitor.store.alarms(monitor.key, NEWEST_ALARMS),
            assumptions=assumptions(monitor.vehicle),
        )

    @routes.post("/{vehicle}/samples")
    def send_samples(monitor: Annotated[Monitor, Depends(found)], batch: Batch) -> Receipt:
        """Send up to 600 samples. They are on the disk when this answers, and may be sent again."""
        if monitor.key in replays:
            raise RefusedError(409, "replaying", "This vehicle is fed by a log. Use another.")
        if len(batch.samples) > MOST_SAMPLES:
            raise RefusedError(413, "oversized", f"It has over {MOST_SAMPLES} samples. Split it.")
        if (last_s := batch.samples[-1].time_s) > time.time() + MOST_AHEAD_S:
            detail = f"time_s is {last_s:g}, which is in the future. Give seconds since 1970, UTC."
            raise RefusedError(422, "malformed", detail)
        return monitor.take([Reading.of(sample) for sample in batch.samples])

    routes.include_router(alarm_routes(found))

    @routes.get("/{vehicle}/history", response_model_exclude_none=True)
    async def read_history(
        monitor: Annotated[Monitor, Depends(found)],
        span: Annotated[tuple[float, float], Depends(_span)],
        cell: Annotated[int | None, Query(description="Adds this cell, counted from 1.")] = None,
        points: Annotated[int, Query(ge=2, le=MOST_POINTS)] = USUAL_POINTS,
    ) -> History:
        """Lists of equal length: the samples, or summaries if there are more than `points`."""
        series = monitor.vehicle.settings.series
        if cell is not None and not 1 <= cell <= series:
            raise RefusedError(422, "malformed", f"cell is {cell}. Give 1 to {series}.")
        return await read(history, Series(monitor.store, monitor.key), *span, cell, points)

    @routes.get("/{vehicle}/log", responses={200: {"content": {"text/csv": {}}}})
    async def read_log(
        monitor: Annotated[Monitor, Depends(found)],
        span: Annotated[tuple[float, float], Depends(_span)],
        thinned: Annotated[bool, Query(description="Accepts means in place of samples.")] = False,
    ) -> Response:
        """The samples as a CSV log that `cellsmith replay`, `faults` and `train` read."""
        name, content = await read(download, Series(monitor.store, monitor.key), *span, thinned)
        headers = {"Content-Disposition": f'attachment; filename="{name}"'}
        return StreamingResponse(content, headers=headers, media_type="text/csv")

    @routes.get("/{vehicle}/what-if")
    def what_if(
        monitor: Annotated[Monitor, Depends(found)],
        temperature_c: Annotated[float, Query(ge=-40, le=60)],
        odometer_km: Annotated[float, Query(ge=0, le=1e7)],
        soc: Annotated[float, Query(ge=0, le=1)],
    ) -> Outlook:
        """Capacity, range and charge time. The temperature is that of the pack and of the air."""
        return monitor.what_if(temperature_c, odometer_km, soc)

    @routes.put("/{vehicle}/replay")
    async def set_speed(monitor: Annotated[Monitor, Depends(found)], given: Speed) -> ReplayStatus:
        if not (replay := replays.get(monitor.key)):
            raise RefusedError(409, "not_replaying", "This vehicle is not fed by a log.")
        replay.speed = given.speed
        return replay.status()

    return routes
