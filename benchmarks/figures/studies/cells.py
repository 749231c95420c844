"""The default training on every public cell, beside the equivalent circuit."""

from benchmarks.cells import CASES
from benchmarks.figures.runs import Runs

DATA_SETS = tuple(dict.fromkeys(case.folder for case in CASES.values()))


def tables(runs: Runs) -> dict[str, str]:
    return {"cells": runs.command("cells", "python", "-m", "benchmarks.cells", runs.data).output}
