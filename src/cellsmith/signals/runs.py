"""Where an SOC estimator has to start afresh."""

import numpy as np
import pandas as pd

from cellsmith.common.arrays import FloatArray, IntArray

UNSEEN_SOC = 0.01  # A gap that hides more than this is a new start.


def run_numbers(rows: pd.DataFrame, soc: FloatArray) -> IntArray:
    """They go up at each gap in which charge flowed, or may have. Only changes of `soc` count."""
    hidden = (np.diff(rows["segment"]) != 0) & (np.abs(np.diff(soc)) > UNSEEN_SOC)
    return np.r_[0, np.cumsum(hidden | (np.diff(rows["stretch"]) != 0))]
