"""The two estimators that need no more than the OCV curve."""

import numpy as np
import pandas as pd

from cellsmith.common.arrays import SECONDS_PER_HOUR, FloatArray
from cellsmith.models.soc.estimator import BYTES_PER_NUMBER, Estimate, Estimator
from cellsmith.signals.ocv import OcvCurve


def held(readings: FloatArray, before_any: float) -> FloatArray:
    """`[run, time]`, with the last known reading in the place of each NaN."""
    return pd.DataFrame(readings.T).ffill().fillna(before_any).to_numpy(float).T


def rested_soc(ocv: OcvCurve, voltage_v: FloatArray) -> FloatArray:
    known_v = held(voltage_v, float(ocv(np.array(0.5))))
    return np.interp(known_v, ocv.voltage_v, ocv.soc).clip(0, 1)


class OcvLookup(Estimator):
    """Reads every voltage as if the cell had rested."""

    @property
    def constant_bytes(self) -> int:
        return BYTES_PER_NUMBER * 2 * len(self.spec.ocv.soc)

    def run(
        self, voltage_v: FloatArray, current_a: FloatArray, temperature_c: FloatArray
    ) -> Estimate:
        return Estimate(rested_soc(self.spec.ocv, voltage_v))


class CoulombCounting(Estimator):
    """Reads the first voltage as if the cell had rested, and counts charge from there."""

    @property
    def constant_bytes(self) -> int:
        return BYTES_PER_NUMBER * (2 * len(self.spec.ocv.soc) + 1)

    def run(
        self, voltage_v: FloatArray, current_a: FloatArray, temperature_c: FloatArray
    ) -> Estimate:
        soc_per_a = self.spec.period_s / (SECONDS_PER_HOUR * self.spec.capacity_ah)
        counted = soc_per_a * np.cumsum(current_a, axis=1, dtype=float)
        return Estimate((rested_soc(self.spec.ocv, voltage_v[:, :1]) + counted).clip(0, 1))
