"""Checks the current against the cycler's own Ah counter: its unit, its sign and its sum."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from cellsmith.common.arrays import SECONDS_PER_HOUR, BoolArray, FloatArray, peak
from cellsmith.logs.charge import gap_charge_ah
from cellsmith.logs.log import Finding, count_of

LOADED_SHARE_OF_PEAK = 0.05
MOST_PARTS = 15
TICKS_A_PART = 5
STEADY_WITHIN = 0.2
STEADY_SHARE = 0.7
COUNTER_TOLERANCE = 0.02
COUNTER_DIGIT_AH = 1e-3
EDGE_ALLOWANCE_H = 0.002  # A few seconds at the peak current, for the timing of steps.
LEAP_TO_STEP = 20.0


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
    least_a = LOADED_SHARE_OF_PEAK * peak(current_a)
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


def counter_resets(samples: pd.DataFrame) -> BoolArray:
    """For each interval, whether the counter was set anew in it."""
    counter_ah, current_a = samples["counter_ah"].to_numpy(), samples["current_a"].to_numpy()
    moved_ah = np.abs(np.diff(counter_ah))
    peak_a = peak(current_a)
    possible_ah = np.diff(samples["time_s"].to_numpy()) * (peak_a / SECONDS_PER_HOUR)
    # A coin cell's whole capacity may be less than a large cycler's last digit.
    digit_ah = min(COUNTER_DIGIT_AH, 0.01 * peak_a)
    reset = moved_ah > 2 * possible_ah + digit_ah
    segment = samples["segment"].to_numpy()
    gap = segment[1:] != segment[:-1]
    if reset.any():
        # Where only one of a charge and a discharge counter is reset, their net misses zero.
        usual_ah = np.median(moved_ah[moved_ah > 0])
        reset &= moved_ah > 1.5 * _last_digit_ah(moved_ah)
        leaps = (moved_ah > LEAP_TO_STEP * np.maximum(possible_ah, usual_ah)) & ~gap
        reset &= (np.abs(counter_ah[1:]) <= possible_ah) | leaps
    if gap.any():
        # Across a pause the test time stands still, so it sets no limit on a small drift.
        reset |= gap & np.isnan(gap_charge_ah(samples)) & (moved_ah > digit_ah)
    return reset


def _last_digit_ah(moved_ah: FloatArray) -> float:
    """The one step that a coarse counter takes now and then; 0 for a fine counter."""
    ticks_ah = moved_ah[moved_ah > 0]
    if not len(ticks_ah):
        return 0.0
    digit_ah = float(f"{ticks_ah.min():.3g}")
    return digit_ah if np.log10(digit_ah).is_integer() else 0.0


def compare_with_counter(samples: pd.DataFrame, integrated_ah: FloatArray) -> list[Finding]:
    counted_ah, reset = np.diff(samples["counter_ah"].to_numpy()), counter_resets(samples)
    findings = []
    if reset.any():
        detail = f"the Ah counter is reset {count_of(reset.sum(), 'time')}; current is integrated"
        findings.append(Finding("flagged", "counter reset", detail))
    compared = ~reset & np.isfinite(counted_ah)
    counter_total, current_total = counted_ah.sum(where=compared), integrated_ah.sum(where=compared)
    peak_a = peak(samples["current_a"].to_numpy())
    allowed_ah = COUNTER_TOLERANCE * np.abs(integrated_ah).sum() + EDGE_ALLOWANCE_H * peak_a
    excess_ah = abs(counter_total - current_total) - allowed_ah
    if excess_ah > 0 and excess_ah > (1 + reset.sum()) * _last_digit_ah(np.abs(counted_ah)):
        detail = (
            f"the logged current adds up to {current_total:.4g} Ah, "
            f"but the Ah counter to {counter_total:.4g} Ah"
        )
        if in_gaps_ah := counted_ah[compared & (np.diff(samples["segment"]) != 0)].sum():
            detail += f", with {in_gaps_ah:.3g} Ah of that in gaps"
        findings.append(Finding("flagged", "counter mismatch", detail))
    return findings
