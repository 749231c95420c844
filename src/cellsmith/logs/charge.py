"""The charge that flowed between the rows of a log."""

import numpy as np
import pandas as pd

from cellsmith.common.arrays import SECONDS_PER_HOUR, FloatArray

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
    interval_s = np.diff(samples["time_s"])
    current_a = samples["current_a"].to_numpy()
    before_a, after_a = current_a[:-1], current_a[1:]
    larger_a = np.maximum(np.abs(before_a), np.abs(after_a))
    stepped = (interval_s > SLOW_INTERVAL_S) & (np.abs(after_a - before_a) > 0.5 * larger_a)

    denser_before = np.r_[np.inf, interval_s[:-1]] < DENSER * interval_s
    denser_after = np.r_[interval_s[1:], np.inf] < DENSER * interval_s
    position = np.select([denser_before, denser_after], [0.0, 1.0], 0.5)
    with np.errstate(divide="ignore", invalid="ignore"):
        mean_a = np.diff(samples["counter_ah"]) * SECONDS_PER_HOUR / interval_s
        counted = (after_a - mean_a) / (after_a - before_a)
    # Outside this range the counter was reset, or is too coarse to tell.
    position = np.where((counted > -3) & (counted < 1.1), np.minimum(counted, 1), position)
    return np.where(stepped, position, np.nan)


def interval_charge_ah(samples: pd.DataFrame) -> FloatArray:
    """The charge that entered the cell in each interval. Nothing is assumed across a gap."""
    current_a = samples["current_a"].to_numpy()
    share_before = np.nan_to_num(step_positions(samples), nan=0.5)
    mean_a = share_before * current_a[:-1] + (1 - share_before) * current_a[1:]
    logged = np.diff(samples["segment"]) == 0
    return mean_a * np.diff(samples["time_s"]) * logged / SECONDS_PER_HOUR


def counted_charge_ah(samples: pd.DataFrame) -> FloatArray:
    """The charge that has entered the cell since the first row."""
    return np.r_[0.0, np.cumsum(interval_charge_ah(samples))]


def gap_charge_ah(samples: pd.DataFrame) -> FloatArray:
    """For each interval that is a gap, the charge across it if the counter ran on; else NaN."""
    counter_ah = samples["counter_ah"].to_numpy()
    across_ah = np.diff(counter_ah)
    limit_ah = np.abs(samples["current_a"]).max() * np.diff(samples["time_s"]) / SECONDS_PER_HOUR
    # A counter that comes back near zero may have been reset, with anything done in between.
    not_reset = np.abs(counter_ah[1:]) > 0.5 * np.abs(counter_ah[:-1])
    # The margin is for a steady load, which is at the limit but for rounding.
    ran_on = (np.abs(across_ah) <= 1.05 * limit_ah) & not_reset
    return np.where((np.diff(samples["segment"]) != 0) & ran_on, across_ah, np.nan)
