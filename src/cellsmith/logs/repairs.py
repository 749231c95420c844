"""Repairs that the evidence in a file settles. Each one says what it did."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from cellsmith.common.arrays import true_runs
from cellsmith.logs.log import Finding, UnreadableError, count_of

CELL_VOLTAGE_RANGE_V = (0.5, 5.5)
CELL_TEMPERATURE_RANGE_C = (-60.0, 120.0)
MAX_CURRENT_A = 5000.0
MAX_BAD_SHARE = 0.2
FROZEN_ROWS = 50
STRAY_ROWS = 5
MAX_RESTARTS = 20
RESTART_GAP_S = 60.0  # The true time between two runs is unknown.

Repaired = tuple[pd.DataFrame, list[Finding]]


def repair(samples: pd.DataFrame) -> Repaired:
    """Apply every repair. The result has a `restart` column, true where a new run begins."""
    steps: tuple[Callable[[pd.DataFrame], Repaired], ...] = (
        _drop_incomplete_rows,
        _drop_repeated_rows,
        _put_time_in_order,
        _blank_impossible_voltages,
        _hold_missing_temperatures,
    )
    findings = []
    for step in steps:
        samples, found = step(samples)
        findings += found
        if len(samples) < 2:
            raise UnreadableError("it has fewer than two usable rows. Export it again.")
    samples = samples.reset_index(drop=True)
    samples["time_s"] -= samples["time_s"].iloc[0]
    return samples, findings


def _first_row(samples: pd.DataFrame) -> str:
    return f"data row {samples.index[0] + 1:,}"


def _drop_incomplete_rows(samples: pd.DataFrame) -> Repaired:
    samples = samples.dropna(how="all")
    bad = samples["time_s"].isna() | ~(samples["current_a"].abs() <= MAX_CURRENT_A)
    if not bad.any():
        return samples, []
    what = f"{count_of(bad.sum(), 'row')} with no usable time or current"
    if bad.sum() > max(1, MAX_BAD_SHARE * len(bad)):
        raise UnreadableError(
            f"it has {what}, from {_first_row(samples[bad])}. Every row needs both, in s and A."
        )
    detail = f"dropped {what}, from {_first_row(samples[bad])}"
    return samples[~bad], [Finding("repaired", "missing values", detail)]


def _drop_repeated_rows(samples: pd.DataFrame) -> Repaired:
    repeated = (samples[["time_s", "current_a"]].diff() == 0).all(axis=1).to_numpy()
    findings = [
        Finding(
            "flagged",
            "frozen logger",
            f"one sample is repeated {run.stop - run.start:,} times "
            f"from {_first_row(samples[run])}",
        )
        for run in true_runs(repeated)
        if run.stop - run.start >= FROZEN_ROWS
    ]
    if repeated.any():
        what = count_of(repeated.sum(), "row")
        detail = f"dropped {what} with the time and current of the row before"
        findings.append(Finding("repaired", "repeated rows", detail))
    return samples[~repeated], findings


def _put_time_in_order(samples: pd.DataFrame) -> Repaired:
    """Drop rows that are misplaced or logged twice, and let a restarted run follow the last."""
    findings = []
    steps_s = np.diff(samples["time_s"])
    if (steps_s <= 0).all() and (steps_s < 0).any():
        samples = samples[::-1]
        findings.append(Finding("repaired", "backward time", "reversed the rows: newest was first"))
    time_s = samples["time_s"].to_numpy(copy=True)
    current_a = samples["current_a"].to_numpy()
    keep, restart = np.ones(len(time_s), bool), np.zeros(len(time_s), bool)
    backward = np.flatnonzero(np.diff(time_s) < 0) + 1
    for row in backward:
        if not keep[row]:
            continue
        if row >= 2 and keep[row - 2] and time_s[row] >= time_s[row - 2]:
            keep[row - 1] = False  # One time that leapt ahead, not many that fell behind.
            continue
        caught_up = np.flatnonzero(time_s[row:] >= time_s[row - 1])
        late = slice(row, row + caught_up[0] if len(caught_up) else len(time_s))
        earlier_a = np.interp(time_s[late], time_s[:row][keep[:row]], current_a[:row][keep[:row]])
        logged_twice = len(caught_up) > 0 and np.mean(earlier_a == current_a[late]) > 0.9
        if late.stop - late.start <= STRAY_ROWS or logged_twice:
            keep[late] = False
            continue
        restart[row] = True
        time_s[row:] += time_s[row - 1] - time_s[row] + RESTART_GAP_S
        if restart.sum() > MAX_RESTARTS:
            raise UnreadableError(
                f"time starts again more than {MAX_RESTARTS} times, first at "
                f"{_first_row(samples[restart])}. Export the test time, not the step time."
            )
    if (~keep).sum() > max(1, MAX_BAD_SHARE * len(keep)):
        raise UnreadableError(
            f"time steps backwards {count_of(len(backward), 'time')}, first at "
            f"{_first_row(samples[backward[0] :])}. Export one cell's rows, sorted by test time."
        )
    if not keep.all():
        detail = (
            f"time steps backwards: dropped {count_of((~keep).sum(), 'row')} misplaced or "
            f"logged twice, from {_first_row(samples[~keep])}"
        )
        findings.append(Finding("repaired", "backward time", detail))
    if restart.any():
        detail = (
            f"time starts again at {_first_row(samples[restart])}: "
            f"read as {restart.sum() + 1} runs, one after another"
        )
        findings.append(Finding("repaired", "restarted time", detail))
    return samples.assign(time_s=time_s, restart=restart)[keep], findings


def _blank_impossible_voltages(samples: pd.DataFrame) -> Repaired:
    """The row stays, since its current still flowed."""
    voltage_v = samples["voltage_v"]
    bad = ~voltage_v.between(*CELL_VOLTAGE_RANGE_V)
    if voltage_v.isna().all() or not bad.any():
        return samples, []
    if bad.mean() > 0.5:
        raise UnreadableError(
            f"most voltages are missing or impossible for one cell (median {voltage_v.median():g})."
            " Export one cell's voltage, in volts."
        )
    detail = (
        f"left out {count_of(bad.sum(), 'missing or impossible voltage')}, "
        f"the first ({voltage_v[bad].iloc[0]:g} V) in {_first_row(samples[bad])}"
    )
    finding = Finding("repaired", "impossible voltage", detail)
    return samples.assign(voltage_v=voltage_v.mask(bad)), [finding]


def _hold_missing_temperatures(samples: pd.DataFrame) -> Repaired:
    temperature_c = samples["temperature_c"]
    if temperature_c.isna().all():
        return samples, [Finding("flagged", "no temperature", "it has no temperature")]
    bad = ~temperature_c.between(*CELL_TEMPERATURE_RANGE_C)
    if not bad.any():
        return samples, []
    if bad.sum() > 0.5 * temperature_c.count() + temperature_c.isna().sum():
        raise UnreadableError(
            f"most temperatures are impossible (median {temperature_c.median():g}). "
            "Export them in °C."
        )
    what = count_of(bad.sum(), "missing or impossible temperature")
    detail = f"held the last good reading over {what}, from {_first_row(samples[bad])}"
    held = temperature_c.mask(bad).ffill().bfill()
    return samples.assign(temperature_c=held), [Finding("repaired", "bad temperature", detail)]
