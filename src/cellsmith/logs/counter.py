"""What the cycler's Ah counter says about the current, whatever the unit or sign of either."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from cellsmith.common.arrays import SECONDS_PER_HOUR, BoolArray, FloatArray

LOADED_SHARE_OF_PEAK = 0.05
MOST_PARTS = 15
TICKS_A_PART = 5
STEADY_WITHIN = 0.2
STEADY_SHARE = 0.7


def counter_steps_ah(counter_ah: FloatArray) -> FloatArray:
    """The counter's change in each interval; NaN where it may have been reset."""
    steps_ah, size_ah = np.diff(counter_ah), np.abs(counter_ah)
    steps_ah[size_ah[1:] < 0.5 * size_ah[:-1]] = np.nan
    return steps_ah


def steady_ratio(seen: FloatArray, expected: FloatArray) -> float | None:
    """The ratio of two series of steps, if it is the same in most parts of the log.

    Parts are summed, since `seen` may tick only now and then, and a gap or a reset spoils only one.
    """
    parts = min(MOST_PARTS, int(np.count_nonzero(seen)) // TICKS_A_PART)
    if not parts:
        return None
    starts = np.arange(parts) * len(seen) // parts
    with np.errstate(all="ignore"):
        ratios = np.add.reduceat(seen, starts) / np.add.reduceat(expected, starts)
        ratio = float(np.median(ratios))
        steady = np.mean(np.abs(ratios / ratio - 1) < STEADY_WITHIN) >= STEADY_SHARE
    return ratio if steady and ratio > 0 else None


@dataclass(frozen=True)
class Comparison:
    """The counter beside the current, over the intervals that are under load at both ends."""

    ratio: float | None  # Of counted to integrated throughput, if that is steady.
    is_fine: bool  # The counter moves in most intervals, and the rows keep up with the current.
    # For positive and for negative current, the share of the counter's steps that rise.
    rising_if_positive: float | None
    rising_if_negative: float | None


def compare(samples: pd.DataFrame) -> Comparison:
    counter_ah, current_a = samples["counter_ah"].to_numpy(), samples["current_a"].to_numpy()
    if np.isnan(counter_ah).all():
        return Comparison(None, False, None, None)
    steps_ah, interval_s = counter_steps_ah(counter_ah), np.diff(samples["time_s"].to_numpy())
    least_a = LOADED_SHARE_OF_PEAK * max(current_a.max(), -current_a.min())
    known = np.isfinite(steps_ah) & (interval_s > 0)
    positive, negative = (
        known & loaded[:-1] & loaded[1:] for loaded in (current_a > least_a, current_a < -least_a)
    )
    rises, falls = steps_ah > 0, steps_ah < 0

    def rising_share(intervals: BoolArray) -> float | None:
        up, down = np.count_nonzero(rises & intervals), np.count_nonzero(falls & intervals)
        return float(up / (up + down)) if up + down >= 3 else None

    loaded = positive | negative
    seen_ah = np.abs(steps_ah[loaded])
    ratio = steady_ratio(seen_ah, np.abs((current_a[:-1] + current_a[1:]) * interval_s)[loaded])
    keeps_up = np.abs(np.diff(current_a)).sum() < 0.3 * np.abs(current_a).sum()
    return Comparison(
        ratio=ratio and 2 * SECONDS_PER_HOUR * ratio,
        is_fine=bool(keeps_up and np.count_nonzero(seen_ah) > 0.8 * len(seen_ah)),
        rising_if_positive=rising_share(positive),
        rising_if_negative=rising_share(negative),
    )
