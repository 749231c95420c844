"""Counts the charge between a log's rows, and checks it against the cycler's own Ah counter.

The counter is evidence for the current's unit, its sign and its sum.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from cellsmith.common.arrays import SECONDS_PER_HOUR, BoolArray, FloatArray, IntArray, peak
from cellsmith.logs.log import Finding, count_of

SLOW_INTERVAL_S = 2.5
DENSER = 0.9

LOADED_SHARE_OF_PEAK = 0.05
MOST_PARTS = 15
TICKS_A_PART = 5
STEADY_WITHIN = 0.2
STEADY_SHARE = 0.7
COUNTER_TOLERANCE = 0.02
COUNTER_DIGIT_AH = 1e-3
EDGE_ALLOWANCE_H = 0.002  # A few seconds at the peak current, for the timing of steps.
LEAP_TO_STEP = 20.0


def step_positions(samples: pd.DataFrame) -> FloatArray:
    """Where in each interval the current stepped, from 0 to 1; NaN where it is taken as a ramp.

    A cycler that logs once a minute shows a rest at one row and 3 A at the next. A ramp between
    them would lose half a minute of charge. Its counter tells when the step came. Failing that,
    loggers write extra rows at a step, so it lies beside the denser neighbouring interval.
    A position below 0 means that the counter saw more than the later row's current could carry,
    as when a charge has begun to taper by its first row.
    """
    positions = np.full(len(samples) - 1, np.nan)
    at, position = _steps(samples, np.diff(samples["time_s"].to_numpy()))
    positions[at] = position
    return positions


def _steps(samples: pd.DataFrame, interval_s: FloatArray) -> tuple[IntArray, FloatArray]:
    """The slow intervals in which the current steps, and where in each."""
    current_a, counter_ah = samples["current_a"].to_numpy(), samples["counter_ah"].to_numpy()
    at = np.flatnonzero(interval_s > SLOW_INTERVAL_S)
    larger_a = np.maximum(np.abs(current_a[at]), np.abs(current_a[at + 1]))
    at = at[np.abs(current_a[at + 1] - current_a[at]) > 0.5 * larger_a]
    before_a, after_a, last = current_a[at], current_a[at + 1], len(interval_s) - 1

    denser_before = interval_s[np.maximum(at - 1, 0)] < DENSER * interval_s[at]
    denser_after = interval_s[np.minimum(at + 1, last)] < DENSER * interval_s[at]
    position = np.select([denser_before, denser_after], [0.0, 1.0], 0.5)
    mean_a = (counter_ah[at + 1] - counter_ah[at]) * SECONDS_PER_HOUR / interval_s[at]
    counted = (after_a - mean_a) / (after_a - before_a)
    # Outside this range the counter was reset, or is too coarse to tell.
    return at, np.where((counted > -3) & (counted < 1.1), np.minimum(counted, 1), position)


def interval_charge_ah(samples: pd.DataFrame) -> FloatArray:
    """The charge that entered the cell in each interval. Nothing is assumed across a gap."""
    current_a, segment = samples["current_a"].to_numpy(), samples["segment"].to_numpy()
    interval_s = np.diff(samples["time_s"].to_numpy())
    mean_a = 0.5 * (current_a[:-1] + current_a[1:])
    at, share_before = _steps(samples, interval_s)
    mean_a[at] = share_before * current_a[at] + (1 - share_before) * current_a[at + 1]
    mean_a[segment[1:] != segment[:-1]] = 0.0
    return mean_a * interval_s / SECONDS_PER_HOUR


def counted_charge_ah(samples: pd.DataFrame) -> FloatArray:
    """The charge that has entered the cell since the first row."""
    return np.r_[0.0, np.cumsum(interval_charge_ah(samples))]


def gap_charge_ah(samples: pd.DataFrame) -> FloatArray:
    """For each interval that is a gap, the charge across it if the counter ran on; else NaN."""
    counter_ah, time_s, segment = (
        samples[column].to_numpy() for column in ("counter_ah", "time_s", "segment")
    )
    charge_ah = np.full(len(samples) - 1, np.nan)
    at = np.flatnonzero(segment[1:] != segment[:-1])
    if not len(at):
        return charge_ah
    across_ah = counter_ah[at + 1] - counter_ah[at]
    peak_a = np.abs(samples["current_a"].to_numpy()).max()
    limit_ah = peak_a * (time_s[at + 1] - time_s[at]) / SECONDS_PER_HOUR
    # A counter that comes back near zero may have been reset, with anything done in between.
    not_reset = np.abs(counter_ah[at + 1]) > 0.5 * np.abs(counter_ah[at])
    # The margin is for a steady load, which is at the limit but for rounding.
    ran_on = (np.abs(across_ah) <= 1.05 * limit_ah) & not_reset
    charge_ah[at[ran_on]] = across_ah[ran_on]
    return charge_ah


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
