"""`cellsmith new`."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from cellsmith.cli.exits import tell


def new(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A new or empty folder.")],
) -> None:
    """Start a Kedro project of your own, with Cellsmith's pipelines and commented settings."""
    from cellsmith.pipelines.starter import start_project

    start_project(folder)
    tell(
        f"The project is in {folder}. It has simulated logs to begin with:\n\n"
        f"  cd {shlex.quote(str(folder))}\n"
        "  kedro run --pipeline training\n\n"
        "For your own logs, set data_dir in conf/base/parameters.yml. README.md has the rest."
    )
