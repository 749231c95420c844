"""`cellsmith demo`."""

from pathlib import Path
from typing import Annotated

import typer

from cellsmith.cli.exits import tell
from cellsmith.cli.train import Settings, Target, parameters_in, run_target
from cellsmith.common.shipped import DEMO_LOGS


def demo(
    out: Annotated[Path, typer.Option(metavar="BUNDLE", help="The folder to write.")] = Path(
        "demo_bundle"
    ),
    target: Target = "voltage",
    settings: Settings = None,
) -> None:
    """Train on a simulated cell, to see what Cellsmith makes. It takes a few minutes."""
    parameters = parameters_in(settings)
    if target != "health":  # That pipeline simulates its own cells, unless it is given a folder.
        parameters["data_dir"] = str(DEMO_LOGS)
    tell("The demo's logs are simulated. For your own: cellsmith train FOLDER --out BUNDLE")
    run_target(target, parameters | {"bundle_dir": str(out.absolute())})
