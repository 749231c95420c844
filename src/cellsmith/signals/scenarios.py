"""Labels each row as driving, charging or resting. Labels weight and group; no model sees them."""

import numpy as np
import pandas as pd

from cellsmith.common.arrays import IntArray

SCENARIOS = ("driving", "charging", "resting")
DRIVING, CHARGING, RESTING = range(3)
RESTING_C_RATE = 0.005
SUSTAINED_S = 120.0


def label_scenarios(rows: pd.DataFrame, capacity_ah: float, period_s: float) -> IntArray:
    """Any discharge is driving, and so are the short stops and regeneration within it."""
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
