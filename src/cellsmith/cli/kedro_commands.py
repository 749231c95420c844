"""`kedro run` as Kedro defines it, but with a message in place of a traceback for bad input."""

import copy
from typing import Any

import click
from kedro.framework.cli.project import run as kedro_run

from cellsmith.cli.exits import clean_exit
from cellsmith.pipelines.console import plain_run


def _run(**options: Any) -> Any:
    assert kedro_run.callback is not None
    with clean_exit(), plain_run():
        return kedro_run.callback(**options)


run = copy.copy(kedro_run)
run.callback = _run
cli = click.Group("cellsmith", commands=[run])
