"""`cellsmith viz`."""

from pathlib import Path
from typing import Annotated

import typer

from cellsmith.cli.exits import tell
from cellsmith.cli.listening import Host, Port, refuse_taken_port
from cellsmith.common.errors import InputError
from cellsmith.pipelines import quiet_kedro


def viz(
    host: Host = "127.0.0.1",
    port: Port = 4141,
    env: Annotated[str | None, typer.Option(help="A folder in conf. Default: local.")] = None,
) -> None:
    """View this project's pipelines in kedro-viz, with no request to any other host."""
    quiet_kedro()
    import uvicorn
    from kedro.utils import find_kedro_project

    from cellsmith.pipelines.console import plain_run
    from cellsmith.pipelines.viewer import offline_app

    if (project := find_kedro_project(Path.cwd())) is None:
        raise InputError(f"{Path.cwd()} is in no Kedro project. Start one with: cellsmith new DIR")
    refuse_taken_port(host, port)
    with plain_run():
        app = offline_app(project, env)
    tell(f"The pipelines are at http://{host}:{port}. Ctrl-C stops the server.")
    uvicorn.run(app, host=host, port=port, log_level="warning")
