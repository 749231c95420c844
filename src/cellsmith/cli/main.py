"""The list of commands."""

import logging
from collections.abc import Callable
from typing import Annotated

import typer

from cellsmith import __version__
from cellsmith.cli.bench import bench
from cellsmith.cli.exits import clean_exit
from cellsmith.cli.export import export
from cellsmith.cli.health import health
from cellsmith.cli.inspect import convert, inspect
from cellsmith.cli.packs import faults, replay
from cellsmith.cli.pil import pil
from cellsmith.cli.predict import forecast, power, predict
from cellsmith.cli.serve import serve, ui, viz
from cellsmith.cli.train import demo, new, train
from cellsmith.cli.trips import trips
from cellsmith.common import progress

# In the order of `--help`, each with its line there and the arguments of its example.
COMMANDS: dict[Callable[..., None], tuple[str, str]] = {
    demo: ("Train on a simulated cell.", "--out demo_bundle"),
    new: ("Start a Kedro project of your own.", "my_cell"),
    inspect: ("Show what is read from logs.", "logs/drive1.csv --plot drive1.png"),
    convert: ("Write a log in the Battery Data Format.", "logs/drive1.csv drive1.bdf.parquet"),
    train: (
        "Turn a folder of logs into a model and checked C.",
        "logs --out hg2 --test '*US06*' --capacity-ah 2.8",
    ),
    predict: ("Run a model over a log.", "hg2 logs/drive1.csv --out predicted.csv --engine c"),
    export: ("Write a model for another tool.", "hg2 --format tables --out hg2_tables"),
    bench: ("Count what a model's C costs on a controller.", "hg2 --target cortex-m7 --cells 96"),
    pil: ("Check and time the C on a board.", "hg2 logs/drive1.csv --qemu --rows 500"),
    power: (
        "Give the state of power (SOP) along a log.",
        "hg2 logs/drive1.csv --out limits.csv --min-v 2.8 --max-v 4.2 \\\n"
        "    --max-discharge-a 20 --max-charge-a 4",
    ),
    forecast: (
        "Forecast the SOC minutes ahead.",
        "data/work/forecast/forecaster logs/drive1.csv --out ahead.csv",
    ),
    health: (
        "Estimate a cell's capacity and remaining life.",
        "health_bundle cycles/cell7.csv --forecast",
    ),
    trips: ("Show where a vehicle's energy went.", "trips/monday.csv trips/tuesday.csv"),
    replay: (
        "Run a model's C over every cell of a pack.",
        "fleet --bundle hg2 --parallel 46 --out replayed",
    ),
    faults: ("Find failing cells and sensors in a pack.", "fleet/car2.csv --out evidence"),
    serve: ("Serve the live page and its API.", "vehicles.yml --port 8000"),
    ui: ("Compare runs in MLflow.", "--port 5000"),
    viz: ("View the pipelines in kedro-viz.", "--port 4141"),
}


def _example(words: str) -> str:
    return f"\b\nExample:\n  cellsmith {words}"  # The first line keeps it from being wrapped.


app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    epilog=_example("demo\n  cellsmith train --help"),
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
for command, (summary, arguments) in COMMANDS.items():
    app.command(short_help=summary, epilog=_example(f"{command.__name__} {arguments}"))(command)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(__version__)
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Turn battery logs into small cell models, and into C that is shown to match them."""


def main() -> None:
    logging.basicConfig(format="%(message)s")
    progress.logger.setLevel(logging.INFO)
    progress.hide_warnings()
    with clean_exit():
        app()
