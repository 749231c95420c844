"""The classical rival: a coulomb counter that is reset by rested voltages and at full charge.

Its capacity is the charge between two resets over their difference in SOC, by least squares with
forgetting. Each cell is counted alone, and no estimate depends on a later period.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from cellsmith.bms.estimator import input_arrays
from cellsmith.bms.spec import PackConfig
from cellsmith.common.arrays import SECONDS_PER_HOUR, BoolArray, FloatArray
from cellsmith.signals.ocv import OcvCurve

FULL_WITHIN_V = 0.01  # Of `max_v`.
OCV_ERROR_V = 0.005
POSSIBLE_CAPACITY = (0.5, 1.3)  # A pair of resets that gives another share has missed some charge.


@dataclass(frozen=True)
class RestedCounter:
    ocv: OcvCurve
    capacity_ah: float
    quiet_c_rate: float = 0.02  # A smaller current is a rest, or the end of a taper.
    rest_s: float = 900.0
    most_doubt_soc: float = 0.02  # From `OCV_ERROR_V`. A flatter OCV, as LFP's, resets nothing.
    least_swing_soc: float = 0.15
    kept_share: float = 0.9  # Of the earlier pairs' weight, at each new pair.

    def run(
        self, series: Mapping[str, ArrayLike], config: PackConfig, period_s: float = 1.0
    ) -> dict[str, FloatArray]:
        """`cell_soc` and `cell_capacity_ah` as `[period, cell]`, from a pack estimator's inputs."""
        given = input_arrays(series, config, period_s)
        dt_s, off_s = (given[name][:, 0].astype(float) for name in ("dt_s", "off_s"))
        string_a = np.nan_to_num(given["current_a"][:, 0]) / config.parallel
        quiet = np.abs(string_a) < self.quiet_c_rate * self.capacity_ah
        time_s = np.cumsum(dt_s + off_s)
        rested = time_s - np.maximum.accumulate(np.where(quiet, 0.0, time_s)) >= self.rest_s
        cells = []
        for voltage_v, bleed_a in zip(given["voltage_v"].T, given["balancing_a"].T, strict=True):
            cell_a = string_a + np.nan_to_num(bleed_a) / config.parallel
            full = quiet & (string_a > 0) & (voltage_v > config.max_v - FULL_WITHIN_V)
            lower, read_soc, upper = (
                np.interp(voltage_v + error_v, self.ocv.voltage_v, self.ocv.soc)
                for error_v in (-OCV_ERROR_V, 0.0, OCV_ERROR_V)
            )
            read_soc[full] = 1.0
            resets = full | (rested & (upper - lower <= 2 * self.most_doubt_soc))
            cells.append(self._count(np.cumsum(cell_a * dt_s) / SECONDS_PER_HOUR, read_soc, resets))
        soc, capacity_ah = np.stack(cells, axis=-1)
        return {"cell_soc": soc, "cell_capacity_ah": config.parallel * capacity_ah}

    def _count(self, charge_ah: FloatArray, read_soc: FloatArray, resets: BoolArray) -> FloatArray:
        """One cell's SOC and capacity. It starts from its first voltage, rested or not."""
        rows = np.arange(len(resets))
        # The last of a run of resets has rested longest, and is known as such a period later.
        ends = np.flatnonzero(resets[:-1] & ~resets[1:])
        swings_soc, moved_ah = np.diff(read_soc[ends]), np.diff(charge_ah[ends])
        weight, learned_ah, known_from = self.least_swing_soc**2, [self.capacity_ah], []
        for row, swing_soc, pair_ah in zip(ends[1:] + 1, swings_soc, moved_ah, strict=True):
            if abs(swing_soc) < self.least_swing_soc:
                continue
            found_ah = pair_ah / swing_soc
            if POSSIBLE_CAPACITY[0] < found_ah / self.capacity_ah < POSSIBLE_CAPACITY[1]:
                weight = self.kept_share * weight + swing_soc**2
                learned_ah.append(
                    learned_ah[-1] + (found_ah - learned_ah[-1]) * swing_soc**2 / weight
                )
                known_from.append(row)
        capacity_ah = np.array(learned_ah)[np.searchsorted(known_from, rows, side="right")]
        first = np.argmax(np.isfinite(read_soc))
        last = np.maximum.accumulate(np.where(resets, rows, np.minimum(rows, first)))
        soc = read_soc[last] + (charge_ah - charge_ah[last]) / capacity_ah
        return np.array([soc.clip(0.0, 1.0), capacity_ah])
