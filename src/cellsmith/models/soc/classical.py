"""The two estimators that need no more than the OCV curve."""

import numpy as np
import pandas as pd

from cellsmith.common.arrays import SECONDS_PER_HOUR, FloatArray
from cellsmith.models.constants import counting_constants, in_float32
from cellsmith.models.soc.estimator import Estimate, Estimator
from cellsmith.signals.ocv import OcvCurve


def held(readings: FloatArray, before_any: float) -> FloatArray:
    """`[run, time]`, with the last known reading in the place of each NaN."""
    return pd.DataFrame(readings.T).ffill().fillna(before_any).to_numpy(float).T


def rested_soc(ocv: OcvCurve, voltage_v: FloatArray) -> FloatArray:
    # On a flat curve, the digits that a device's float32 lacks would count.
    soc = np.interp(voltage_v.astype(np.float32), np.array(ocv.voltage_v, np.float32), ocv.soc)
    return held(soc, 0.5).clip(0, 1)


class OcvLookup(Estimator):
    """Reads every voltage as if the cell had rested."""

    def run(
        self, voltage_v: FloatArray, current_a: FloatArray, temperature_c: FloatArray
    ) -> Estimate:
        return Estimate(rested_soc(self.spec.ocv, voltage_v))


class CoulombCounting(Estimator):
    """Reads the first voltage as if the cell had rested, and counts charge from there."""

    takes_hint = True

    def constants(self) -> dict[str, FloatArray]:
        return super().constants() | in_float32(counting_constants(self.spec))

    def run(
        self, voltage_v: FloatArray, current_a: FloatArray, temperature_c: FloatArray
    ) -> Estimate:
        soc_per_a = self.spec.period_s / (SECONDS_PER_HOUR * self.spec.capacity_ah)
        counted = soc_per_a * np.cumsum(current_a, axis=1, dtype=float)
        first = rested_soc(self.spec.ocv, voltage_v[:, :1]) if self.hint is None else self.hint
        return Estimate((first + counted).clip(0, 1))
