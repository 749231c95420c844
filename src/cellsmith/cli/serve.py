"""`cellsmith serve`."""

import os
from pathlib import Path
from typing import Annotated

import typer

from cellsmith.cli.exits import tell


def serve(
    vehicles: Annotated[
        Path | None, typer.Argument(help="A YAML file of vehicles. Default: the simulated demo.")
    ] = None,
    database: Annotated[
        Path | None, typer.Option(help="The SQLite file. Default: beside the vehicles' file.")
    ] = None,
    host: Annotated[
        str, typer.Option(help="Any but loopback needs a token in CELLSMITH_TOKEN.")
    ] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 takes a free one.")] = 8000,
    speed: Annotated[float, typer.Option(help="Of replays: seconds of the log a second.")] = 20.0,
) -> None:
    """Serve the live page and its API: SOC, range, charge time, power limits and alarms."""
    from cellsmith.dashboard.guards import TOKEN_VARIABLE
    from cellsmith.dashboard.serving import run_service

    token = os.environ.get(TOKEN_VARIABLE) or None
    run_service(vehicles, database, (host, port), token, speed, tell)
