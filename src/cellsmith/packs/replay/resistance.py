"""Readings of a pack's resistance, from how far its voltage steps as its current does.

Telemetry seldom samples voltage and current at one instant. A regression of one's steps on the
other's then falls short, by half or more. But both still sample the same drive, so the ratio of
their steps' RMS sizes over a few minutes is the resistance whatever the delay.
"""

import numpy as np
import pandas as pd

from cellsmith.common.arrays import SECONDS_PER_HOUR, FloatArray, row_medians
from cellsmith.packs.log import PackLog
from cellsmith.packs.replay.inputs import usual_period_s
from cellsmith.packs.replay.trend import NoFigureError, periods_of

STEP_S, LONGEST_STEP_S = 10.0, 60.0
WINDOW_STEPS = 30
FEWEST_STEPS = 2.0  # A window's steps weigh at least as much as this many of its largest.
LEAST_SHARE_OF_BUSY = 0.3  # Of the steps in a busy window. Smaller ones drown in the OCV's drift.
LEAST_SIGNAL_TO_NOISE = 2.0
LEAST_CORRELATION = 0.15
FEWEST_WINDOWS = 3
LOWEST_SOC = 0.2  # Nearer empty the resistance climbs.
READING_S = 6 * SECONDS_PER_HOUR
READING_STD, WINDOW_STD = 0.03, 0.1
SHARED_STD = 0.07  # How much the figure depends on the way of driving, and on the sensors.
REFERENCE_C = 25.0
# How the resistance's logarithm changes with temperature, until the log shows its own slope.
USUAL_PER_C, USUAL_STD_PER_C, LEAST_STD_PER_C = -0.02, 0.01, 0.005


def step_s(log: PackLog) -> float:
    """The time over which a step is taken. A longer one finds more polarisation."""
    return max(STEP_S, usual_period_s(log))


def from_steps(log: PackLog) -> tuple[pd.DataFrame, list[str]]:
    """A reading of the whole pack's milliohms for every few hours of driving, and notes."""
    if step_s(log) > LONGEST_STEP_S:
        raise NoFigureError(f"its rows are over {LONGEST_STEP_S:g} s apart, too far to show a step")
    windows = _windows(log)
    by_time = windows.groupby(windows["time_s"] // READING_S)
    readings = by_time.median().assign(
        std=np.sqrt(READING_STD**2 + WINDOW_STD**2 / by_time.size()), shared_std=SHARED_STD
    )
    readings = readings.reset_index(drop=True)
    if readings["temperature_c"].isna().all():
        return readings, []
    readings = readings.dropna().reset_index(drop=True)
    per_c, std_per_c = _temperature_slope(readings)
    warmer_c = readings["temperature_c"] - REFERENCE_C
    note = (
        f"The resistance was read at {readings['temperature_c'].min():.0f} to "
        f"{readings['temperature_c'].max():.0f} °C, and is brought to {REFERENCE_C:g} °C at "
        f"{100 * per_c:+.1f} % a degree."
    )
    return readings.assign(
        value=readings["value"] * np.exp(-per_c * warmer_c),
        shared_std=np.hypot(SHARED_STD, std_per_c * warmer_c),
    ), [note]


def _windows(log: PackLog) -> pd.DataFrame:
    """The resistance in each window of time that has enough steps of the current."""
    series, length_s = log.series or len(log.cell_names), step_s(log)
    pack_v = series * row_medians(log.possible_voltages_v())
    earlier = np.searchsorted(log.time_s, log.time_s - 0.95 * length_s, side="right") - 1
    step_v, step_a = pack_v - pack_v[earlier], log.current_a - log.current_a[earlier]
    usable = (earlier >= 0) & (log.time_s - log.time_s[earlier] < 1.5 * length_s)
    usable &= np.isfinite(step_v) & (True if log.soc is None else ~(log.soc < LOWEST_SOC))
    steps = pd.DataFrame(
        {
            "time_s": log.time_s,
            "temperature_c": row_medians(log.temperatures_c),
            "load_a": np.abs(log.current_a),
            "v2": step_v**2,
            "a2": step_a**2,
            # In a fast log the steps overlap, so each counts for a part of one.
            "a2_in_steps": step_a**2 * np.minimum(np.diff(log.time_s, prepend=0) / length_s, 1),
        }
    )[usable]
    grouped = steps.groupby(window := steps["time_s"] // (WINDOW_STEPS * length_s))
    windows = grouped.mean()[grouped["a2_in_steps"].sum() > FEWEST_STEPS * grouped["a2"].max()]
    windows = windows[windows["a2"] > LEAST_SHARE_OF_BUSY**2 * windows["a2"].quantile(0.9)]
    # Rounding adds to the voltage's steps. Windows are chosen by their current alone, since a
    # choice by voltage would favour those that read high.
    levels_v = np.unique(pack_v[np.isfinite(pack_v)])
    rounding_v2 = np.median(np.diff(levels_v)) ** 2 / 6 if len(levels_v) > 1 else np.inf
    windows["ohm2"] = (windows["v2"] - rounding_v2) / windows["a2"]
    clear = windows["ohm2"].median() * windows["a2"] > LEAST_SIGNAL_TO_NOISE**2 * rounding_v2
    windows = windows[clear & (windows["ohm2"] > 0)]
    if len(windows) < FEWEST_WINDOWS:
        raise NoFigureError(
            "its current has too few steps that are large enough to move the voltage"
        )
    rows = steps.index[window.isin(windows.index)].to_numpy()
    if not _follows(step_v[rows], step_a[rows], round(2 * length_s / usual_period_s(log))):
        raise NoFigureError("its voltage does not follow the steps of its current")
    return windows[["time_s", "temperature_c", "load_a"]].assign(
        value=1000 * np.sqrt(windows["ohm2"])
    )


def _follows(step_v: FloatArray, step_a: FloatArray, most_rows: int) -> bool:
    """Whether the steps go together at some delay. Noise has a ratio of sizes too."""
    delays = np.unique(np.linspace(-most_rows, most_rows, 21).round().astype(int))
    best = max(np.sign(step_v) @ np.roll(step_a, rows) for rows in delays)
    return bool(best > max(LEAST_CORRELATION * np.abs(step_a).sum(), 3 * np.linalg.norm(step_a)))


def _temperature_slope(readings: pd.DataFrame) -> tuple[float, float]:
    """The slope and its std, fitted within periods so that ageing is not put down to winter.

    Hard driving both warms a pack and lowers its apparent resistance, so the load is fitted too.
    """
    table = readings[["temperature_c", "time_s"]].join(np.log(readings[["load_a", "value"]]))
    period = periods_of(readings["time_s"].to_numpy())
    apart = (table - table.groupby(period).transform("mean")).to_numpy()
    both, others = apart[:, [0, 3]], apart[:, 1:3]
    warmer, higher = (both - others @ np.linalg.lstsq(others, both, rcond=None)[0]).T
    std = np.maximum(readings["std"].to_numpy(), np.std(higher - USUAL_PER_C * warmer))
    precision = np.sum((warmer / std) ** 2) + USUAL_STD_PER_C**-2
    slope = (np.sum(warmer * higher / std**2) + USUAL_PER_C / USUAL_STD_PER_C**2) / precision
    return float(slope), float(np.hypot(precision**-0.5, LEAST_STD_PER_C))
