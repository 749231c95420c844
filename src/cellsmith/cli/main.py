"""The list of commands."""

import logging
from typing import Annotated

import typer

from cellsmith import __version__
from cellsmith.cli.bench import bench
from cellsmith.cli.convert import convert
from cellsmith.cli.exits import clean_exit
from cellsmith.cli.faults import faults
from cellsmith.cli.forecast import forecast
from cellsmith.cli.health import health
from cellsmith.cli.inspect import inspect
from cellsmith.cli.pil import pil
from cellsmith.cli.power import power
from cellsmith.cli.predict import predict
from cellsmith.cli.replay import replay
from cellsmith.cli.serve import serve
from cellsmith.cli.train import train
from cellsmith.cli.trips import trips

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (
    inspect,
    convert,
    train,
    predict,
    forecast,
    health,
    power,
    bench,
    pil,
    replay,
    trips,
    faults,
    serve,
):
    app.command()(command)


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
    with clean_exit():
        app()
