"""Takes a file's log apart into its runs, and puts runs together with no time between them."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from cellsmith.logs.log import Log, Run


def runs_of(log: Log) -> list[tuple[str, Log]]:
    """Each run with its name, as a log whose time and segments count from zero."""
    if len(log.runs) < 2:
        return [(log.runs[0].name if log.runs else "", replace(log, runs=()))]
    stops = [*(run.first_row for run in log.runs[1:]), len(log.samples)]
    return [
        (run.name, _rows_of(log, slice(run.first_row, stop), run.first_time_s))
        for run, stop in zip(log.runs, stops, strict=True)
    ]


def run_samples(samples: pd.DataFrame, rows: slice) -> pd.DataFrame:
    """These rows of a file's samples, with their time and segments counted from zero."""
    own = samples.iloc[rows].reset_index(drop=True)
    return own.assign(**{name: own[name] - own[name].iloc[0] for name in ("time_s", "segment")})


def _rows_of(log: Log, rows: slice, first_s: float) -> Log:
    cells = log.cell_voltages
    cells = None if cells is None else cells.iloc[rows].reset_index(drop=True)
    samples = run_samples(log.samples, rows)
    return replace(log, samples=samples, cell_voltages=cells, first_time_s=first_s, runs=())


def named_apart(runs: Sequence[tuple[str, Log]]) -> dict[str, Log]:
    """Number the runs that share a sheet, or have no name: `Sheet1.run2`, or `run2`."""
    totals, seen = Counter(name for name, _ in runs), Counter[str]()
    named = {}
    for name, log in runs:
        seen[name] += 1
        is_own = totals[name] == 1 and (name or len(runs) == 1)
        named[name if is_own else f"{name}.run{seen[name]}".lstrip(".")] = log
    return named


def joined_runs(runs: Mapping[str, Log]) -> Log:
    """One log, whose duration is the sum of the runs'."""
    logs = list(runs.values())
    if len(logs) == 1:
        return logs[0]
    parts: list[pd.DataFrame] = []
    starts, time_s, segment, row = [], 0.0, 0, 0
    for name, log in runs.items():
        own = log.samples
        part = own.assign(time_s=own["time_s"] + time_s, segment=own["segment"] + segment)
        if parts:  # No counter knows the charge between two runs.
            part.loc[0, "counter_ah"] = np.nan
        parts.append(part)
        starts.append(Run(name, row, log.first_time_s))
        time_s, segment = part["time_s"].iloc[-1], part["segment"].iloc[-1] + 1
        row += len(part)
    cells = [log.cell_voltages for log in logs if log.cell_voltages is not None]
    return replace(
        logs[0],
        samples=pd.concat(parts, ignore_index=True),
        findings=tuple(dict.fromkeys(finding for log in logs for finding in log.findings)),
        cell_voltages=pd.concat(cells, ignore_index=True) if len(cells) == len(logs) else None,
        runs=tuple(starts),
    )
