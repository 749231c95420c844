"""Pools noisy readings of a slowly changing figure into periods, each with a 95 % interval."""

import numpy as np
import pandas as pd
from scipy import special

from cellsmith.common.arrays import FloatArray, IntArray
from cellsmith.logs.units import SECONDS_PER_DAY

SHORTEST_PERIOD_S = 7 * SECONDS_PER_DAY
MOST_PERIODS = 26
FEWEST_READINGS = 4  # In a period, unless the log has no more.
PRIOR_READINGS = 3  # The readings' own `std` counts as much as the scatter of this many.
OUTLIER_STDS = 3.0
STDS_IN_95 = 1.96
MAD_PER_STD = 0.6745


class NoFigureError(Exception):
    """A log cannot show a figure. The message says why, and what would help."""


def periods_of(time_s: FloatArray) -> IntArray:
    """Number each reading's period. They are laid out from the end, so that the last is whole."""
    shortest_s = max(SHORTEST_PERIOD_S, np.ptp(time_s) / MOST_PERIODS)
    starts, end = np.zeros(len(time_s), int), len(time_s)
    while True:
        by_time = int(np.searchsorted(time_s, time_s[end - 1] - shortest_s))
        end = min(by_time, end - FEWEST_READINGS)
        if end < FEWEST_READINGS:
            return starts.cumsum()
        starts[end] = 1


def pooled(readings: pd.DataFrame) -> pd.DataFrame:
    """A row for each period, with its `value` between `low` and `high`.

    `readings` are in order of `time_s`, and have a positive `value`. Their `std` is of the error
    that is each one's own, and their `shared_std` of the error that no number of them averages
    out. Both are shares of the value, as is the result's `scatter`: the half-width without the
    shared error, by which two periods of one vehicle are compared.
    """
    period = periods_of(readings["time_s"].to_numpy())
    level, std = np.log(readings["value"]), readings["std"]
    apart = (level - level.groupby(period).transform("median")).abs() / std
    usual = max(apart.median() / MAD_PER_STD, 1.0)
    weight = (std * np.maximum(apart / (OUTLIER_STDS * usual), 1.0)) ** -2
    total = weight.groupby(period).sum()
    mean, shared = (
        (weight * one).groupby(period).sum() / total for one in (level, readings["shared_std"])
    )
    freedom = len(readings) - len(mean) + PRIOR_READINGS
    misfit = (weight * (level - mean.to_numpy()[period]) ** 2).sum() + PRIOR_READINGS
    scatter = special.stdtrit(freedom, 0.975) * np.sqrt(misfit / freedom / total)
    width = np.hypot(scatter, STDS_IN_95 * shared)
    times = readings["time_s"].groupby(period)
    return pd.DataFrame(
        {
            "from_s": times.min(),
            "to_s": times.max(),
            "readings": times.size(),
            "value": np.exp(mean),
            "low": np.exp(mean - width),
            "high": np.exp(mean + width),
            "scatter": scatter,
        }
    )
