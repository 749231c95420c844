"""What is measured on one run. Errors are the estimate less the reference, in points."""

import numpy as np
from scipy.ndimage import maximum_filter1d

from cellsmith.common.arrays import BoolArray, FloatArray

HOLD_S = 600.0
SIGMAS = 1.96  # Of a 95 % band.
IDLE_C_RATE, LOAD_C_RATE = 0.05, 0.2
RAMP_S, JUMP_S, SETTLED_S = 5.0, 10.0, 300.0


def time_to_converge_s(
    error_points: FloatArray, scored: BoolArray, period_s: float, within_points: float
) -> float | None:
    """Until the error is within the limit and stays so for `HOLD_S`, or to the end of the run."""
    rows = np.flatnonzero(scored)
    outside = rows[np.abs(error_points[rows]) > within_points]
    next_outside = np.r_[outside, np.inf][np.searchsorted(outside, rows)]
    holds = (next_outside - rows) * period_s >= HOLD_S
    return float(rows[holds.argmax()] * period_s) if holds.any() else None


def load_jumps_points(
    error_points: FloatArray, c_rate: FloatArray, scored: BoolArray, period_s: float
) -> tuple[FloatArray, FloatArray]:
    """At each start of a load, and at each stop: the most that the error moves in `JUMP_S`.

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
