"""Puts the service together and runs it."""

import signal
import socket
import sys
import tempfile
from collections.abc import Callable, Mapping
from contextlib import ExitStack, closing
from pathlib import Path

import uvicorn

from cellsmith.common.errors import InputError
from cellsmith.common.ports import listening_socket
from cellsmith.dashboard.api import create_app
from cellsmith.dashboard.demo import demo_vehicles, feed_demo
from cellsmith.dashboard.guards import TOKEN_VARIABLE, is_loopback
from cellsmith.dashboard.monitor import Monitor
from cellsmith.dashboard.replaying import FASTEST, Replay, readings_of
from cellsmith.dashboard.settings import VehicleSettings, read_vehicles
from cellsmith.dashboard.store import Store
from cellsmith.dashboard.upkeep import kept_up
from cellsmith.dashboard.vehicle import Vehicle
from cellsmith.packs.log import read_pack_log

SHORTEST_TOKEN = 16


def check_token(host: str, token: str | None) -> None:
    advice = f"Set {TOKEN_VARIABLE} to {SHORTEST_TOKEN} or more random letters and digits."
    if token is None and not is_loopback(host):
        raise InputError(f"--host '{host}' can be reached by others, so it needs a token. {advice}")
    if token is not None and not (
        len(token) >= SHORTEST_TOKEN and all("!" <= c <= "~" for c in token)
    ):
        raise InputError(
            f"The token is too short, or has a space or a letter outside ASCII. {advice}"
        )


def open_monitors(vehicles: Mapping[str, VehicleSettings], store: Store) -> dict[str, Monitor]:
    """Open a monitor for each vehicle. Those of one design share their models."""
    monitors: dict[str, Monitor] = {}
    designs: dict[str, Vehicle] = {}
    for key, settings in vehicles.items():
        try:
            design = settings.model_dump_json(exclude={"name", "odometer_km", "replay", "thinning"})
            designs[design] = designs.get(design) or Vehicle(settings)
            monitors[key] = Monitor(key, designs[design].with_settings(settings), store)
        except InputError as error:
            raise InputError(f"Vehicle '{key}': {error}") from error
    return monitors


def open_replays(monitors: Mapping[str, Monitor], speed: float, demo: bool) -> dict[str, Replay]:
    replays = {}
    for key, monitor in monitors.items():
        settings = monitor.vehicle.settings
        if settings.replay:
            try:
                log = read_pack_log(settings.replay, settings.replay_options)
            except InputError as error:
                advice = "Here such an option goes under replay_options, as in `sheet: data`."
                raise InputError(f"{error}\n{advice}" if " --" in str(error) else error) from error
            replays[key] = Replay(monitor, log.name, readings_of(log), speed)
        elif demo and (replay := feed_demo(monitor, speed)):
            replays[key] = replay
    return replays


def run_service(
    config: Path | None,
    database: Path | None,
    address: tuple[str, int],
    token: str | None,
    speed: float,
    tell: Callable[[str], None],
) -> None:
    """Serve until stopped. With no `config` it is the demo, by default on a temporary database."""
    check_token(address[0], token)
    if not 0 <= speed <= FASTEST:
        raise InputError(
            f"--speed is {speed:g}. Give 0 to {FASTEST:g} seconds of the log a second."
        )
    vehicles = read_vehicles(config) if config else demo_vehicles()
    with ExitStack() as stack:
        listener = stack.enter_context(listening_socket(*address))
        # Without this an answer's body waits some 40 ms behind its headers.
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        if database is None:
            named = config or Path(stack.enter_context(tempfile.TemporaryDirectory()), "demo")
            database = named.with_suffix(".sqlite")
        store = stack.enter_context(closing(Store(database)))
        monitors = open_monitors(vehicles, store)
        app = create_app(monitors, open_replays(monitors, speed, demo=not config), token)
        store.commit()
        stack.enter_context(kept_up(store, {key: one.thinning for key, one in vehicles.items()}))
        host, port = listener.getsockname()[:2]
        url = f"http://{f'[{host}]' if ':' in host else host}:{port}"
        tell(
            f"Serving {url}/ with its API at {url}/docs. Samples go to {database}. Ctrl+C stops it."
        )
        settings = uvicorn.Config(app, log_level="warning", proxy_headers=False, ws="none")
        # Uvicorn passes this signal on once it has stopped, and the files must still be closed.
        signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
        uvicorn.Server(settings).run([listener])
