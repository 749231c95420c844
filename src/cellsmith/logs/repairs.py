"""Repairs that the evidence in a file settles. Each one says what it did."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from cellsmith.common.arrays import BoolArray, FloatArray, true_runs
from cellsmith.logs.log import Finding, UnreadableError, count_of

CELL_VOLTAGE_RANGE_V = (0.5, 5.5)
CELL_TEMPERATURE_RANGE_C = (-60.0, 120.0)
MAX_CURRENT_A = 5000.0
MAX_BAD_SHARE = 0.2
FROZEN_ROWS = 50
STRAY_ROWS = 5
MAX_RESTARTS = 20
MAX_BACKWARD_STEPS = 1000
SPIKE_MIN_A = 100.0
SPIKE_TO_PEAK = 20.0
RESTART_GAP_S = 60.0  # The true time between two runs is unknown.

Repaired = tuple[pd.DataFrame, list[Finding]]


def repair(samples: pd.DataFrame) -> Repaired:
    """Apply every repair. The result has a `restart` column, true where a new run begins."""
    steps: tuple[Callable[[pd.DataFrame], Repaired], ...] = (
        _drop_incomplete_rows,
        _drop_current_spikes,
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
    samples = samples.dropna(how="all")  # Spreadsheets leave empty rows, which lose nothing.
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


def _drop_current_spikes(samples: pd.DataFrame) -> Repaired:
    """Loggers write a code such as -999 for a failed reading, which would count as charge."""
    size_a = samples["current_a"].abs().to_numpy()
    held_peak_a = np.minimum(size_a[:-1], size_a[1:]).max()
    spike = size_a > max(SPIKE_MIN_A, SPIKE_TO_PEAK * held_peak_a)
    if held_peak_a == 0 or not spike.any():
        return samples, []
    detail = (
        f"dropped {count_of(spike.sum(), 'lone row')} far beyond any other current, the first "
        f"({samples['current_a'][spike].iloc[0]:g} A) in {_first_row(samples[spike])}"
    )
    return samples[~spike], [Finding("repaired", "current spike", detail)]


def _drop_repeated_rows(samples: pd.DataFrame) -> Repaired:
    # Voltage is not compared, so that the same rows remain when it is not read.
    same = (np.diff(samples["time_s"]) == 0) & (np.diff(samples["current_a"]) == 0)
    repeated = np.r_[False, same]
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
    if not steps_s.any():
        raise UnreadableError("its time never advances. Export the test time, in seconds.")
    if (steps_s <= 0).all():
        samples = samples[::-1]
        findings.append(Finding("repaired", "backward time", "reversed the rows: newest was first"))
    time_s = samples["time_s"].to_numpy(copy=True)
    current_a = samples["current_a"].to_numpy()
    keep, restart = np.ones(len(time_s), bool), np.zeros(len(time_s), bool)
    backward = np.flatnonzero(np.diff(time_s) < 0) + 1
    for row in backward[:MAX_BACKWARD_STEPS]:
        if not keep[row]:
            continue
        misplaced = _misplaced_rows(time_s, current_a, keep, row)
        if misplaced is not None:
            keep[misplaced] = False
            continue
        restart[row] = True
        time_s[row:] += time_s[:row][keep[:row]][-1] - time_s[row] + RESTART_GAP_S
        if restart.sum() > MAX_RESTARTS:
            raise UnreadableError(
                f"time starts again more than {MAX_RESTARTS} times, first at "
                f"{_first_row(samples[restart])}. Export the test time, not the step time."
            )
    if len(backward) > MAX_BACKWARD_STEPS or (~keep).sum() > max(1, MAX_BAD_SHARE * len(keep)):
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


def _misplaced_rows(
    time_s: FloatArray, current_a: FloatArray, keep: BoolArray, row: int
) -> slice | None:
    """Where time falls at `row`, the fewest rows whose loss mends it; None if a new run begins."""
    kept = np.flatnonzero(keep[:row])
    ahead = kept[np.searchsorted(time_s[kept], time_s[row], side="right") :]
    if len(ahead) == 0:
        return slice(0)
    caught_up = time_s[row:] >= time_s[kept[-1]]
    late = slice(row, row + int(caught_up.argmax()) if caught_up.any() else len(time_s))
    late_count = late.stop - late.start
    if len(ahead) <= min(STRAY_ROWS, late_count):
        return slice(ahead[0], row)
    if late_count <= STRAY_ROWS:
        return late
    earlier_a = np.interp(time_s[late], time_s[kept], current_a[kept])
    logged_twice = caught_up.any() and np.mean(earlier_a == current_a[late]) > 0.9
    if not logged_twice:
        return None
    # The row at which time catches up is usually the last one of the overlap.
    overlaps = time_s[late.stop] == time_s[kept[-1]] and current_a[late.stop] == current_a[kept[-1]]
    return slice(row, late.stop + int(overlaps))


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
