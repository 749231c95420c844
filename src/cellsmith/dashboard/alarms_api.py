"""The routes of a vehicle's alarms."""

import time
from collections.abc import Awaitable, Callable
from typing import Annotated, TypeVar

from fastapi import APIRouter, Depends, Path

from cellsmith.dashboard import alarms
from cellsmith.dashboard.alarms import Alarm, Evidence
from cellsmith.dashboard.monitor import Monitor
from cellsmith.dashboard.telemetry import RefusedError

AlarmId = Annotated[int, Path(ge=0, lt=2**63)]  # SQLite takes no larger number.
Found = TypeVar("Found")


def alarm_routes(found: Callable[[str], Awaitable[Monitor]]) -> APIRouter:
    """`found` gives the monitor of the vehicle in the path."""
    routes = APIRouter(prefix="/{vehicle}/alarms")

    @routes.get("", name="alarms")
    def listed(monitor: Annotated[Monitor, Depends(found)]) -> list[Alarm]:
        """Every alarm, the newest first. They are a diagnostic aid, not a safety function."""
        return monitor.store.alarms(monitor.key)

    @routes.post("/{alarm}/acknowledge")
    def acknowledge(monitor: Annotated[Monitor, Depends(found)], alarm: AlarmId) -> Alarm:
        """Mark an active alarm as seen. It becomes active again if it grows much worse."""
        with monitor.store.transaction() as db:
            return _known(alarms.acknowledge(db, monitor.key, alarm, time.time()))

    @routes.get("/{alarm}/evidence")
    def evidence(monitor: Annotated[Monitor, Depends(found)], alarm: AlarmId) -> Evidence:
        """The fault's size over time, and its cell or probe against the pack."""
        with monitor.store.transaction() as db:
            return _known(alarms.evidence(db, monitor.key, alarm))

    return routes


def _known(answer: Found | None) -> Found:
    if answer is None:
        raise RefusedError(
            404, "unknown", "The vehicle has no alarm with this id. List its alarms."
        )
    return answer
