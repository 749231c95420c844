"""Puts a log on a fixed period. Row `t` covers the samples in `[t, t + period)`."""

from itertools import pairwise

import numpy as np
import pandas as pd

from cellsmith.common.arrays import SECONDS_PER_HOUR, FloatArray, IntArray
from cellsmith.common.errors import InputError
from cellsmith.logs.charge import gap_charge_ah, interval_charge_ah, step_positions
from cellsmith.logs.runs import run_samples

HELD_PERIODS = 2.5
NEGLIGIBLE_GAP_S = 30.0
MAX_ROWS = 50_000_000
EDGE_TOLERANCE_S = 1e-6  # 0.1 added ten times is still the start of the second row.


def resample(name: str, samples: pd.DataFrame, period_s: float) -> pd.DataFrame:
    """The rows of a checked log, with these columns:

    - `time_s`, `current_a`, `temperature_c`, `voltage_v` and the two clocks;
    - `measured`: the row holds a sample, and is that sample or the mean of several;
    - `charge_ah`: counted from the raw samples, so it does not depend on the period;
    - `segment`: goes up at each gap, in which there are no rows;
    - `stretch`: goes up at each gap across which the charge is unknown.

    A measured row depends on no later sample, but for one case: in a slow log with no counter,
    the time of the next sample helps `charge_ah` to place a step in the current. The rows between
    two slow samples are rebuilt from both, and their voltage is left unknown across such a step.
    """
    time_s = samples["time_s"].to_numpy()
    segment = samples["segment"].to_numpy()
    gap = np.diff(segment) != 0
    if np.diff(time_s)[~gap].sum() / period_s > MAX_ROWS:
        raise InputError(
            f"{name}: at {period_s:g} s it would have over {MAX_ROWS:,} rows. "
            "Check that its time is in seconds, or raise resampling.period_s."
        )
    sample_row = np.floor((time_s + EDGE_TOLERANCE_S) / period_s).astype(np.int64)
    across_ah = gap_charge_ah(samples) if gap.any() else np.float64(np.nan)
    # Runs follow one another with no time between them, and with no counter across.
    if len(starts := np.flatnonzero(gap & np.isnan(across_ah) & (np.diff(time_s) == 0)) + 1):
        return _run_after_run(name, samples, starts, period_s)
    lost = gap & np.isnan(across_ah) & (np.diff(time_s) > NEGLIGIBLE_GAP_S)
    charge_ah = np.r_[0.0, np.cumsum(interval_charge_ah(samples) + np.nan_to_num(across_ah))]
    stretch = np.r_[0, np.cumsum(lost)]
    rows_on = np.diff(sample_row)
    if ((rows_on == 1) | (gap & (rows_on > 1))).all():
        return _row_for_row(samples, sample_row * period_s, charge_ah, stretch)

    row = _rows_outside_gaps(sample_row, gap)
    last = np.searchsorted(sample_row, row, side="right") - 1
    measured = sample_row[last] == row
    rows = {"time_s": row * period_s, "charge_ah": charge_ah[last]}
    weights = _sample_weights(time_s, sample_row * period_s, period_s)
    owner = np.searchsorted(row, sample_row)
    for column in ("current_a", "temperature_c", "voltage_v"):
        values = samples[column].to_numpy()
        rows[column] = np.where(measured, _means(values, weights, owner), values[last])
    for column in ("clock_s", "other_clock_s"):
        rows[column] = (samples[column] - time_s).ffill().to_numpy()[last] + rows["time_s"]

    slow = ~measured & (np.r_[np.diff(time_s), 0.0][last] > HELD_PERIODS * period_s)
    for column, values in _rebuild(samples, last[slow], rows["time_s"][slow], period_s).items():
        rows[column][slow] = values + (charge_ah[last[slow]] if column == "charge_ah" else 0.0)
    return pd.DataFrame(
        {**rows, "measured": measured, "segment": segment[last], "stretch": stretch[last]}
    )


def _run_after_run(
    name: str, samples: pd.DataFrame, starts: IntArray, period_s: float
) -> pd.DataFrame:
    """Each run's own rows, from a new segment and stretch, so that no row mixes two runs."""
    steps = {"time_s": period_s, "charge_ah": 0.0, "segment": 1, "stretch": 1}
    runs: list[pd.DataFrame] = []
    for first, stop in pairwise([0, *starts, len(samples)]):
        rows = resample(name, run_samples(samples, slice(first, stop)), period_s)
        for column, step in steps.items() if runs else ():
            rows[column] = rows[column] + runs[-1][column].iloc[-1] + step
        runs.append(rows)
    return pd.concat(runs, ignore_index=True)


def _row_for_row(
    samples: pd.DataFrame, time_s: FloatArray, charge_ah: FloatArray, stretch: IntArray
) -> pd.DataFrame:
    """The rows of a log that has one sample in each period already, and so needs no means."""
    rows = {"time_s": time_s, "charge_ah": charge_ah}
    rows |= {name: samples[name].to_numpy() for name in ("current_a", "temperature_c", "voltage_v")}
    for column in ("clock_s", "other_clock_s"):
        rows[column] = (samples[column] - samples["time_s"]).ffill().to_numpy() + time_s
    others = {"measured": True, "segment": samples["segment"].to_numpy(), "stretch": stretch}
    return pd.DataFrame({**rows, **others}, copy=False)


def _rows_outside_gaps(sample_row: IntArray, gap: np.ndarray) -> IntArray:
    firsts, lasts = sample_row[np.r_[True, gap]], sample_row[np.r_[gap, True]]
    spans = [np.arange(first, last + 1) for first, last in zip(firsts, lasts, strict=True)]
    rows = np.concatenate(spans)
    return rows[np.r_[True, np.diff(rows) > 0]]  # A short gap may lie within one row.


def _sample_weights(time_s: FloatArray, row_start_s: FloatArray, period_s: float) -> FloatArray:
    """Weigh each sample by the time since the last, so that a burst does not outweigh a rest."""
    times, first, same, counts = np.unique(
        time_s, return_index=True, return_inverse=True, return_counts=True
    )
    since_s = np.diff(times, prepend=2 * times[0] - times[min(1, len(times) - 1)])
    in_row_s = np.maximum(times - row_start_s[first], 0.0) + EDGE_TOLERANCE_S
    return (np.where((since_s > 0) & (since_s <= period_s), since_s, in_row_s) / counts)[same]


def _means(values: FloatArray, weights: FloatArray, owner: IntArray) -> FloatArray:
    known = np.isfinite(values)
    total = np.bincount(owner, np.where(known, values * weights, 0.0))
    with np.errstate(invalid="ignore"):
        return total / np.bincount(owner, weights * known)


def _rebuild(
    samples: pd.DataFrame, before: IntArray, start_s: FloatArray, period_s: float
) -> dict[str, FloatArray]:
    """Rows that lie between samples `before` and `before + 1`; charge counts from the first."""
    time_s, current_a = samples["time_s"].to_numpy(), samples["current_a"].to_numpy()
    interval_s = time_s[before + 1] - time_s[before]
    start, end = ((start_s + offset - time_s[before]) / interval_s for offset in (0.0, period_s))
    position = step_positions(samples)[before]
    first_a, change_a = current_a[before], current_a[before + 1] - current_a[before]

    def charge_as(share: FloatArray) -> FloatArray:
        stepped = np.where(position < 0, share * (1 - position), np.maximum(share - position, 0.0))
        changed = np.where(np.isnan(position), share**2 / 2, stepped)
        return (first_a * share + change_a * changed) * interval_s

    def ramp(column: str) -> FloatArray:
        values = samples[column].to_numpy()
        return values[before] + (values[before + 1] - values[before]) * (start + end) / 2

    return {
        "current_a": (charge_as(end) - charge_as(start)) / period_s,
        "charge_ah": charge_as(end) / SECONDS_PER_HOUR,
        "temperature_c": ramp("temperature_c"),
        "voltage_v": np.where(np.isnan(position), ramp("voltage_v"), np.nan),
    }
