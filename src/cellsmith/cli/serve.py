"""`cellsmith serve`, `ui` and `viz`: the commands that serve pages."""

import os
import subprocess
import sys
from pathlib import Path
from typing import Annotated

import typer

from cellsmith.cli.exits import tell
from cellsmith.common.errors import InputError
from cellsmith.common.ports import listening_socket
from cellsmith.pipelines import quiet_kedro

Host = Annotated[str, typer.Option(help="The address to listen on. The pages ask for no password.")]
Port = Annotated[int, typer.Option(min=1, max=65535, help="The port to listen on.")]


def serve(
    vehicles: Annotated[
        Path | None, typer.Argument(help="A YAML file of vehicles. Default: the simulated demo.")
    ] = None,
    database: Annotated[
        Path | None, typer.Option(help="The SQLite file. Default: beside the vehicles' file.")
    ] = None,
    host: Annotated[
        str, typer.Option(help="The address. Any but loopback needs a token in CELLSMITH_TOKEN.")
    ] = "127.0.0.1",
    port: Annotated[
        int, typer.Option(min=0, max=65535, help="The port. 0 takes a free one.")
    ] = 8000,
    speed: Annotated[float, typer.Option(help="Seconds of a log to replay each second.")] = 20.0,
) -> None:
    """Serve the live page and its API: SOC, range, charge time, state of power and alarms."""
    from cellsmith.dashboard.guards import TOKEN_VARIABLE
    from cellsmith.dashboard.serving import run_service

    token = os.environ.get(TOKEN_VARIABLE) or None
    run_service(vehicles, database, (host, port), token, speed, tell)


def ui(host: Host = "127.0.0.1", port: Port = 5000) -> None:
    """Compare runs in MLflow's pages: those in this folder, or in MLFLOW_TRACKING_URI."""
    from cellsmith.pipelines.store import (
        EXPERIMENTS_PAGE,
        USUAL_STORE,
        check_scheme,
        database_of,
        open_store,
        runs_page,
    )

    listening_socket(host, port).close()
    store = os.environ.get("MLFLOW_TRACKING_URI") or USUAL_STORE
    check_scheme(store)
    page = EXPERIMENTS_PAGE
    if database := database_of(store, Path.cwd()):
        if not database.exists():
            tell(f"No run is recorded in {database} yet. Runs from this folder will show.")
        store, _ = open_store(database)
        page = runs_page(database, Path.cwd())
    tell(f"The runs will be at http://{host}:{port}/{page} in a moment. Ctrl-C stops the server.")
    os.environ.setdefault("MLFLOW_SERVER_ENABLE_JOB_EXECUTION", "false")
    options = ["--backend-store-uri", store, "--host", host, "--port", str(port), "--workers", "1"]
    command = [sys.executable, "-m", "mlflow", "ui", *options]
    if sys.platform == "win32":  # There, exec returns to the prompt and splits words at spaces.
        sys.exit(subprocess.call(command))
    os.execv(sys.executable, command)


def viz(
    host: Host = "127.0.0.1",
    port: Port = 4141,
    env: Annotated[
        str | None, typer.Option(help="A folder in conf to use. Default: local.")
    ] = None,
) -> None:
    """View this project's pipelines in kedro-viz, with no request to any other host."""
    quiet_kedro()
    import uvicorn
    from kedro.utils import find_kedro_project

    from cellsmith.pipelines.console import plain_run
    from cellsmith.pipelines.viewer import offline_app

    if (project := find_kedro_project(Path.cwd())) is None:
        raise InputError(f"{Path.cwd()} is in no Kedro project. Start one with: cellsmith new DIR")
    listening_socket(host, port).close()
    with plain_run():
        app = offline_app(project, env)
    tell(f"The pipelines are at http://{host}:{port}. Ctrl-C stops the server.")
    uvicorn.run(app, host=host, port=port, log_level="warning")
