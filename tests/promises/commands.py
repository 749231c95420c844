"""Runs `cellsmith` in this process. An error that would show a traceback is raised."""

import io
import json
from contextlib import redirect_stderr, redirect_stdout

import pandas as pd
import pytest
from typer.main import get_command

from cellsmith.cli.exits import clean_exit
from cellsmith.cli.main import app
from pipelines.projects import Outcome

CELLSMITH = get_command(app)


def command(line):
    out, err = io.StringIO(), io.StringIO()
    with redirect_stdout(out), redirect_stderr(err), pytest.raises(SystemExit) as end, clean_exit():
        CELLSMITH(line.split())
    return Outcome(end.value.code, out.getvalue(), err.getvalue())


def written(line):
    command(f"{line} --out out.csv").succeeded()
    return pd.read_csv("out.csv")


def printed(line):
    lines = command(f"{line} --json").succeeded().stdout.splitlines()
    return pd.json_normalize([json.loads(line) for line in lines])
