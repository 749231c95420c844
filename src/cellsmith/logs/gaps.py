"""Tells a real gap from slow logging, and splits a log there."""

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from cellsmith.common.arrays import SECONDS_PER_HOUR, BoolArray, FloatArray, row_medians
from cellsmith.logs.log import Finding, Repaired, UnreadableError, count_of

DEFAULT_MAX_INTERVAL_S = 900.0
MIN_GAP_S = 10.0
GAP_TO_SPACING = 10.0
NEARBY_INTERVALS = 5
MIN_PAUSE_S = 120.0
MAX_GAP_SHARE = 0.9
IDLE_SHARE_OF_PEAK = 0.001  # The first row of a rest often shows the last of the load.


def split_at_gaps(samples: pd.DataFrame, max_interval_s: float) -> Repaired:
    """Split a log at its gaps, pauses and restarts. `segment` replaces the `restart` column."""
    time_s = samples["time_s"].to_numpy()
    interval_s = np.diff(time_s)
    # A restart takes no time, and has been reported.
    restart = samples["restart"].to_numpy()[1:]
    gap = ((interval_s > max_interval_s) | _lost_rows(interval_s, samples)) & ~restart
    if np.count_nonzero(gap) > MAX_GAP_SHARE * len(gap):
        raise UnreadableError(
            f"its rows are {np.median(interval_s):,.0f} s apart, and over {max_interval_s:g} s "
            "counts as a gap. Export its time in seconds, give the unit with "
            "--column 'time=HEADER [ms]', or raise max_interval_s."
        )
    offset_s = samples["clock_s"] - time_s
    unlogged_s = np.diff(offset_s.ffill() if offset_s.hasnans else offset_s)
    pause = unlogged_s > MIN_PAUSE_S
    # Some exports round their dates, or refresh them only now and then.
    ticking = np.count_nonzero(pause) <= max(1, 0.01 * len(interval_s))
    # A clock that moves by just one hour was set to or from summer time.
    pause[pause] = ticking & (np.abs(unlogged_s[pause] - SECONDS_PER_HOUR) >= 5.0) & ~restart[pause]

    findings = []
    if gap.any():
        longest = np.argmax(interval_s * gap)
        detail = (
            f"split at {count_of(gap.sum(), 'gap')} in time, "
            f"the longest {_duration(interval_s[longest])} at {time_s[longest]:,.0f} s"
        )
        findings.append(Finding("flagged", "gap", detail))
    for row in np.flatnonzero(pause):
        detail = (
            f"split at {time_s[row]:,.0f} s, where the test time stood still "
            f"for {_duration(unlogged_s[row])} of the wall clock"
        )
        findings.append(Finding("flagged", "paused test", detail))

    starts = np.flatnonzero(gap | pause | restart) + 1
    segment = np.repeat(np.arange(len(starts) + 1), np.diff(np.r_[0, starts, len(time_s)]))
    return samples.drop(columns="restart").assign(segment=segment), findings


def _lost_rows(interval_s: FloatArray, samples: pd.DataFrame) -> BoolArray:
    """Intervals far longer than those on both sides, unless the cell rested right through."""
    lost = interval_s > MIN_GAP_S
    if not lost.any():
        return lost
    size_a = samples["current_a"].abs().to_numpy()
    idle = size_a <= IDLE_SHARE_OF_PEAK * size_a.max()
    counted = np.abs(np.diff(samples["counter_ah"])) > 0
    rested = idle[:-1] & idle[1:] & ~counted
    # The test of each against its neighbours is slow, and even logging needs none.
    lost &= ~rested & (interval_s > GAP_TO_SPACING * interval_s.min())
    rows = np.flatnonzero(lost)
    padded_s = np.pad(interval_s, NEARBY_INTERVALS, constant_values=np.nan)
    windows_s = sliding_window_view(padded_s, NEARBY_INTERVALS)
    before_s, after_s = (
        row_medians(windows_s[first]) for first in (rows, rows + NEARBY_INTERVALS + 1)
    )
    lost[rows] = interval_s[rows] > GAP_TO_SPACING * np.fmax(before_s, after_s)
    return lost


def _duration(seconds: float) -> str:
    return f"{seconds:,.0f} s" if seconds < 7200 else f"{seconds / SECONDS_PER_HOUR:,.1f} h"
