"""Adds faults of known size to a log, and finds them by a fixed threshold for comparison.

Neither shares an estimate with the detector.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from cellsmith.common.arrays import MILLIVOLTS_PER_VOLT, FloatArray, row_medians
from cellsmith.logs.units import SECONDS_PER_DAY
from cellsmith.packs.log import PackLog

LASTING_MINUTES = 5  # Of means over a minute. Single samples would trip it in every real pack.
HOT_C = 60.0
# Each fault's kind of alarm, unit and sizes.
FAULTS: dict[str, tuple[str, str, tuple[float, ...]]] = {
    "sinking": ("self_discharge", "mV over a day", (5, 10, 20, 30, 60)),
    "resistance": ("resistance", "% more", (20, 40, 60, 100)),
    "capacity": ("capacity", "% less", (5, 10, 15, 20)),
    "imbalance": ("imbalance", "mV low", (15, 30, 60)),
    "stuck": ("sensor", "", (0,)),
    "dropped": ("sensor", "", (0,)),
    "heat": ("thermal", "°C in a minute", (10, 20, 40)),
}
FROM_THE_START = ("capacity", "imbalance")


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


@dataclass(frozen=True)
class Injection:
    fault: str
    size: float
    column: int  # A cell's, or for heat a probe's.
    row: int  # Of the onset.


class Injector:
    def __init__(self, log: PackLog) -> None:
        self.log = log
        pack_v = row_medians(log.possible_voltages_v())
        minutes = pd.DataFrame({"v": pack_v, "a": log.current_a}).groupby(log.time_s // 60).mean()
        changes = minutes.diff()[minutes.index.diff() == 1].dropna()
        excitation = (changes["a"] ** 2).sum()
        self.ohm = (changes["v"] * changes["a"]).sum() / excitation if excitation else 0.0
        self.curve = pd.Series()  # Rest voltage against the vehicle's own SOC.
        if log.soc is not None:
            points = pd.DataFrame({"soc": log.soc, "v": pack_v - self.ohm * log.current_a})
            middles = points.groupby(np.round(log.soc * 20)).median().dropna()
            self.curve = middles.set_index("soc")["v"].cummax()

    def can_inject(self, fault: str) -> bool:
        needs = {
            "resistance": self.ohm > 0,
            "capacity": len(self.curve) >= 4,
            "heat": np.isfinite(self.log.temperatures_c).any(),
        }
        return bool(needs.get(fault, True))

    def with_faults(self, injections: list[Injection]) -> PackLog:
        log = self.log
        cells_v, probes_c = log.voltages_v.copy(), log.temperatures_c.copy()
        for one in injections:
            since_s = log.time_s[one.row :] - log.time_s[one.row]
            readings = (probes_c if one.fault == "heat" else cells_v)[one.row :, one.column]
            if one.fault == "heat":
                readings += one.size * np.minimum(since_s / 60, 1)
            elif one.fault in ("stuck", "dropped"):
                readings[:] = readings[0] if one.fault == "stuck" else 0.0
            else:
                readings += np.round(self._change_v(one, since_s), 3)
        return replace(log, voltages_v=cells_v, temperatures_c=probes_c)

    def _change_v(self, one: Injection, since_s: FloatArray) -> FloatArray:
        if one.fault == "sinking":
            return -one.size / MILLIVOLTS_PER_VOLT * np.minimum(since_s / SECONDS_PER_DAY, 1)
        if one.fault == "resistance":
            return one.size / 100 * self.ohm * self.log.current_a[one.row :]
        if one.fault == "imbalance":
            return np.full_like(since_s, -one.size / MILLIVOLTS_PER_VOLT)
        # Level with the others when full, as after top balancing.
        soc = pd.Series(self.log.soc).ffill().bfill().to_numpy()[one.row :]
        own_soc = soc.max() - (soc.max() - soc) / (1 - one.size / 100)
        return self._rest_v(own_soc) - self._rest_v(soc)

    def _rest_v(self, soc: FloatArray) -> FloatArray:
        socs, rest_v = self.curve.index.to_numpy(), self.curve.to_numpy()
        slope_v = (rest_v[-1] - rest_v[0]) / (socs[-1] - socs[0])
        return np.interp(soc, socs, rest_v) + slope_v * np.minimum(soc - socs[0], 0)
