"""Puts an estimator through the scenarios, and measures each run.

An error is the estimate less the reference, in points of SOC.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
from scipy.ndimage import maximum_filter1d

from cellsmith.common.arrays import BoolArray, FloatArray
from cellsmith.common.errors import CellsmithError
from cellsmith.common.progress import progress
from cellsmith.common.thinning import evenly
from cellsmith.partitions.workers import on_threads
from cellsmith.reporting.standings import SOC_BANDS, soc_band
from cellsmith.soc.estimators.estimator import Estimator
from cellsmith.soc.estimators.spec import POINTS
from cellsmith.soc.scoring.runs import Run
from cellsmith.soc.scoring.scenarios import CLEAN, HELD_OUT, Scenario

BATCH_ROWS = 4_000_000  # Of all the runs that are stepped side by side, padding included.
TRACE_ROWS = 600
JUMPS_IN = (CLEAN, HELD_OUT)
BAND_ROWS = [f"rows_{band}" for band in range(SOC_BANDS)]
BAND_SQUARES = [f"squares_{band}" for band in range(SOC_BANDS)]

Key = tuple[str, int]  # A scenario, and a run's place in it.

HOLD_S = 60.0
SIGMAS = 1.96  # The standard deviations to each side of a 95 % band.
IDLE_C_RATE, LOAD_C_RATE = 0.05, 0.2
RAMP_S, JUMP_S, SETTLED_S = 5.0, 10.0, 300.0


@dataclass(frozen=True)
class Trials:
    """What every run showed. Each table has the columns `estimator`, `scenario` and `run`."""

    runs: pd.DataFrame  # A row for each run, with sums over its scored rows.
    jumps: pd.DataFrame  # A row for each start or stop of a load.
    traces: pd.DataFrame  # Some of each run's rows, for plots.


def run_trials(
    estimators: Mapping[str, Estimator], scenarios: Mapping[str, Scenario], within_points: float
) -> Trials:
    calls = (partial(_trials_of, *one, scenarios, within_points) for one in estimators.items())
    found = list(progress(on_threads(calls), "Scoring", len(estimators), "estimator"))
    tables = zip(*((one.runs, one.jumps, one.traces) for one in found), strict=True)
    return Trials(*(pd.concat(parts, ignore_index=True) for parts in tables))


def _trials_of(
    name: str, estimator: Estimator, scenarios: Mapping[str, Scenario], within_points: float
) -> Trials:
    runs, jumps, traces = [], [], []
    period_s, capacity_ah = estimator.spec.period_s, estimator.spec.capacity_ah
    for (scenario, place), table in _estimates(estimator, scenarios):
        run = scenarios[scenario].runs[place]
        key = {"estimator": name, "scenario": scenario, "run": place}
        if not np.isfinite(table[run.scored]).all(axis=None):
            raise CellsmithError(
                f"{run.log}: the estimate of '{name}' is not finite in the scenario "
                f"'{scenario}'. Take it out of soc.train, or train it on more varied logs."
            )
        error = POINTS * (table["estimate"] - table["soc"]).to_numpy()
        converged_s = time_to_converge_s(error, run.scored, period_s, within_points)
        runs.append(key | _sums(run, table[run.scored]) | {"converged_s": converged_s})
        shown = np.union1d(evenly(len(run), TRACE_ROWS), [0, len(run) - 1])
        traces.append(table.iloc[shown].assign(time_s=shown * period_s, **key))
        if scenario in JUMPS_IN:
            found = load_jumps_points(error, run.current_a / capacity_ah, run.scored, period_s)
            edges = np.repeat(["start", "stop"], [len(sizes) for sizes in found])
            jumps.append(pd.DataFrame({"edge": edges, "points": np.concatenate(found), **key}))
    return Trials(
        pd.DataFrame(runs).astype({"converged_s": float}),
        *(pd.concat(tables, ignore_index=True) for tables in (jumps, traces)),
    )


def _estimates(
    estimator: Estimator, scenarios: Mapping[str, Scenario]
) -> Iterator[tuple[Key, pd.DataFrame]]:
    """Runs of like length go side by side. The estimator gets the three readings, and no more."""
    runs = {(name, i): run for name, one in scenarios.items() for i, run in enumerate(one.runs)}
    waiting = sorted(runs, key=lambda key: -len(runs[key]))
    while waiting:
        longest = len(runs[waiting[0]])
        count = max(BATCH_ROWS // longest, 1)
        batch = [key for key in waiting[:count] if 8 * len(runs[key]) >= longest]
        del waiting[: len(batch)]
        readings = np.empty((3, len(batch), longest), np.float32)
        for place, key in enumerate(batch):
            readings[:, place] = _padded(runs[key], scenarios[key[0]], longest)
        estimate = estimator.run(*readings)
        given = {
            "estimate": estimate.soc,
            "soc_std": estimate.soc_std,
            "current_offset_a": estimate.current_offset_a,
        }
        for place, key in enumerate(batch):
            rows = len(runs[key])
            columns = {n: values[place, :rows] for n, values in given.items() if values is not None}
            yield key, pd.DataFrame({"soc": runs[key].soc, **columns})


def _padded(run: Run, scenario: Scenario, rows: int) -> FloatArray:
    """A rest follows the run's end, on which nothing is scored."""
    read = np.array(scenario.errors.applied(run.voltage_v, run.current_a, run.temperature_c))
    padded = np.pad(read, ((0, 0), (0, rows - len(run))), mode="edge")
    padded[1, len(run) :] = 0.0
    return padded


def _sums(run: Run, table: pd.DataFrame) -> dict[str, object]:
    size, band = POINTS * (table["estimate"] - table["soc"]).abs().to_numpy(), soc_band(table)
    weight = run.weight[run.scored]
    sums = {"log": run.log, "ambient_c": run.ambient_c, "rows": weight.sum()}
    sums |= {"squares": weight @ size**2, "worst_points": size.max()}
    sums |= zip(BAND_ROWS, np.bincount(band, weight, SOC_BANDS), strict=True)
    sums |= zip(BAND_SQUARES, np.bincount(band, weight * size**2, SOC_BANDS), strict=True)
    if "soc_std" in table:
        half_width = SIGMAS * POINTS * table["soc_std"].to_numpy(float)
        sums |= {"covered": weight @ (size <= half_width), "half_widths": weight @ half_width}
    if "current_offset_a" in table:
        sums["last_offset_a"] = table["current_offset_a"].iloc[-1]
    return sums


def time_to_converge_s(
    error_points: FloatArray, scored: BoolArray, period_s: float, within_points: float
) -> float | None:
    """The time until the error stays within the limit, which it must for `HOLD_S` at least."""
    outside = np.flatnonzero(scored & (np.abs(error_points) > within_points))
    if not len(outside):
        return 0.0
    inside = np.flatnonzero(scored[outside[-1] + 1 :]) + outside[-1] + 1
    holds = len(inside) and (inside[-1] - inside[0]) * period_s >= HOLD_S
    return float(inside[0] * period_s) if holds else None


def load_jumps_points(
    error_points: FloatArray, c_rate: FloatArray, scored: BoolArray, period_s: float
) -> tuple[FloatArray, FloatArray]:
    """The most that the error moves in `JUMP_S`, at each start of a load and at each stop.

    A load leaves idle and reaches `LOAD_C_RATE` within `RAMP_S`; a stop is the reverse. Those in
    the first `SETTLED_S` are left out, since the estimate is then meant to move.
    """
    size, ramp, after = np.abs(c_rate), _rows(RAMP_S, period_s), _rows(JUMP_S, period_s)
    loaded = size > IDLE_C_RATE
    edges = np.flatnonzero(loaded[1:] != loaded[:-1]) + 1
    edges = edges[edges * period_s >= SETTLED_S]
    peak_ahead = maximum_filter1d(size, ramp, origin=-(ramp // 2), mode="nearest")
    edges = edges[peak_ahead[np.where(loaded[edges], edges, edges - ramp)] >= LOAD_C_RATE]
    window = np.minimum(edges[:, None] + np.arange(after), len(size) - 1)
    moved = np.abs(error_points[window] - error_points[edges - 1, None])
    jumps, seen = (moved * scored[window]).max(axis=1), scored[window].any(axis=1)
    return jumps[seen & loaded[edges]], jumps[seen & ~loaded[edges]]


def _rows(span_s: float, period_s: float) -> int:
    return max(round(span_s / period_s), 1)
