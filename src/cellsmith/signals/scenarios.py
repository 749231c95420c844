"""Labels rows: as driving, charging or resting, and by unbroken run. No model sees the labels."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from cellsmith.common.arrays import FloatArray, IntArray

SCENARIOS = ("driving", "charging", "resting")
DRIVING, CHARGING, RESTING = range(3)
RESTING_C_RATE = 0.005
SUSTAINED_S = 120.0
UNSEEN_SOC = 0.01  # A gap that hides more than this is a new start.
LEAST_DRIVE_SOC = 0.05


def label_scenarios(rows: pd.DataFrame, capacity_ah: float, period_s: float) -> IntArray:
    """Label each row. Any discharge is driving, and so are short stops and regeneration in it."""
    c_rate = rows["current_a"].to_numpy() / capacity_ah
    labels = np.full(len(rows), DRIVING, np.int8)
    for label, mask in (
        (CHARGING, c_rate > RESTING_C_RATE),
        (RESTING, np.abs(c_rate) <= RESTING_C_RATE),
    ):
        starts, stops = np.flatnonzero(np.diff(np.r_[False, mask, False])).reshape(-1, 2).T
        sustained = (stops - starts) * period_s >= SUSTAINED_S
        for start, stop in zip(starts[sustained], stops[sustained], strict=True):
            labels[start:stop] = label
    return labels


def holds_drive(soc: ArrayLike) -> bool:
    """Whether the SOC falls anywhere by as much as a short drive takes."""
    return bool(np.any(np.fmax.accumulate(soc) - np.asarray(soc) > LEAST_DRIVE_SOC))


def run_numbers(rows: pd.DataFrame, soc: FloatArray) -> IntArray:
    """Number the runs: a new one starts at each gap in which `soc` moved, or may have."""
    hidden = (np.diff(rows["segment"]) != 0) & (np.abs(np.diff(soc)) > UNSEEN_SOC)
    return np.r_[0, np.cumsum(hidden | (np.diff(rows["stretch"]) != 0))]
