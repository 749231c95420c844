"""What is measured on one run. Errors are the estimate less the reference, in points."""

import numpy as np
from scipy.ndimage import maximum_filter1d

from cellsmith.common.arrays import BoolArray, FloatArray

HOLD_S = 60.0
SIGMAS = 1.96  # Of a 95 % band.
IDLE_C_RATE, LOAD_C_RATE = 0.05, 0.2
RAMP_S, JUMP_S, SETTLED_S = 5.0, 10.0, 300.0


def time_to_converge_s(
    error_points: FloatArray, scored: BoolArray, period_s: float, within_points: float
) -> float | None:
    """Until the error is within the limit for good, which must be for `HOLD_S` at least."""
    outside = np.flatnonzero(scored & (np.abs(error_points) > within_points))
    if not len(outside):
        return 0.0
    inside = np.flatnonzero(scored[outside[-1] + 1 :]) + outside[-1] + 1
    holds = len(inside) and (inside[-1] - inside[0]) * period_s >= HOLD_S
    return float(inside[0] * period_s) if holds else None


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
