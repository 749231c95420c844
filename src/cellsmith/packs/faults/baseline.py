"""The usual rule, to compare with: a fixed limit on a cell's distance from the median cell."""

import numpy as np
import pandas as pd

from cellsmith.common.arrays import MILLIVOLTS_PER_VOLT
from cellsmith.packs.log import PackLog

LASTING_MINUTES = 5  # Of means over a minute. Single samples would trip it in every real pack.
HOT_C = 60.0


class FixedThreshold:
    def __init__(self, log: PackLog) -> None:
        self._log = log
        minute = log.time_s // 60
        means_v = pd.DataFrame(log.voltages_v).groupby(minute).mean()
        self._ends_s = pd.Series(log.time_s).groupby(minute).max().to_numpy()
        apart_v = means_v.sub(means_v.median(axis=1), axis=0).abs().fillna(1.0)
        self._lasting_mv = MILLIVOLTS_PER_VOLT * apart_v.rolling(LASTING_MINUTES).min().to_numpy()

    def cell_alarm_s(self, cell: int, limit_mv: float, from_s: float = 0.0) -> float:
        """When the cell is first beyond the limit, or NaN."""
        beyond = (self._lasting_mv[:, cell] > limit_mv) & (self._ends_s >= from_s)
        return float(self._ends_s[beyond.argmax()]) if beyond.any() else np.nan

    def probe_alarm_s(self, probe: int, from_s: float) -> float:
        hot = (self._log.temperatures_c[:, probe] >= HOT_C) & (self._log.time_s >= from_s)
        return float(self._log.time_s[hot.argmax()]) if hot.any() else np.nan
