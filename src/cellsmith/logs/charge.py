"""The charge that flowed between the rows of a log."""

import numpy as np
import pandas as pd

from cellsmith.common.arrays import SECONDS_PER_HOUR, FloatArray, IntArray

SLOW_INTERVAL_S = 2.5
DENSER = 0.9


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
