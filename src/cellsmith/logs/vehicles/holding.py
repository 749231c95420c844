"""Signals at different rates, brought to the same rows without looking ahead."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from cellsmith.common.arrays import FloatArray
from cellsmith.logs.vehicles.recording import Runs, Series

SILENT_AFTER_INTERVALS = 10
RECENT_INTERVALS = 15
MIN_HOLD_S = 5.0
FIRST_HOLD_S = 60.0  # Until its second sample, nothing tells how often a signal comes.


@dataclass(frozen=True)
class Held:
    values: FloatArray
    early_rows: int  # Before the signal's first sample in their run.
    silent_rows: int
    invalid_rows: int


def held_forward(series: Series, rows_s: FloatArray, runs: Runs) -> Held:
    """The latest sample at or before each row, or NaN if there is none or it is too old."""
    if len(series.time_s) == 0:
        return Held(np.full(len(rows_s), np.nan), len(rows_s), 0, 0)
    following = np.searchsorted(series.time_s, rows_s, side="right")
    latest = np.maximum(following - 1, 0)
    sampled_s = series.time_s[latest]
    early = (following == 0) | (runs.at(sampled_s) != runs.at(rows_s))
    silent = ~early & (rows_s - sampled_s > _hold_s(series.time_s)[latest])
    values = np.where(early | silent, np.nan, series.values[latest])
    invalid = np.isnan(values) & ~early & ~silent
    return Held(values, int(early.sum()), int(silent.sum()), int(invalid.sum()))


def _hold_s(time_s: FloatArray) -> FloatArray:
    """How long each sample stands, judged only from the intervals that came before it."""
    intervals_s = pd.Series(time_s).diff()
    usual_s = intervals_s.where(intervals_s > 0).rolling(RECENT_INTERVALS, min_periods=1).median()
    hold_s = (SILENT_AFTER_INTERVALS * usual_s).clip(lower=MIN_HOLD_S)
    return hold_s.fillna(FIRST_HOLD_S).to_numpy()
