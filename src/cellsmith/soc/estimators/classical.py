"""The two estimators that need no more than the OCV curve."""

import numpy as np
import pandas as pd

from cellsmith.cell.constants import counting_constants, in_float32
from cellsmith.cell.state import SUM, StateField, remainder_of
from cellsmith.cell.stepping import StateMatrix
from cellsmith.common.arrays import SECONDS_PER_HOUR, FloatArray
from cellsmith.learning.graph import Value, kahan_add, where
from cellsmith.signals.ocv import OcvCurve
from cellsmith.soc.estimators.estimator import Estimate, Estimator, Readings, Stepped, has_voltage

FLAT_V = 1e-12


def held(readings: FloatArray, before_any: float) -> FloatArray:
    """`[run, time]`, with the last known reading in the place of each NaN."""
    return pd.DataFrame(readings.T).ffill().fillna(before_any).to_numpy(float).T


def rested_soc(ocv: OcvCurve, voltage_v: FloatArray) -> FloatArray:
    # On a flat curve, the digits that a device's float32 lacks would count.
    soc = np.interp(voltage_v.astype(np.float32), np.array(ocv.voltage_v, np.float32), ocv.soc)
    return held(soc, 0.5).clip(0, 1)


def _rested_step(ocv: OcvCurve, voltage_v: Value, without: Value | float) -> Value:
    """`rested_soc` for a graph. A segment counts in full from its upper end on, even a flat one."""
    knots_v = np.array(ocv.voltage_v, np.float32)
    short = ((voltage_v - knots_v[1:]) / np.maximum(np.diff(knots_v), FLAT_V)).clip(-1.0, 0.0)
    soc = (short @ np.diff(ocv.soc)[:, None] + ocv.soc[-1]).clip(0.0, 1.0)
    return where(has_voltage(voltage_v), soc, without)


class OcvLookup(Estimator):
    """Reads every voltage as if the cell had rested."""

    template, title = "ocv", "OCV look-up"
    fields = (StateField("soc", "At the last voltage."),)

    def step(self, readings: Readings, state: StateMatrix) -> Stepped:
        last = where(state.started, state["soc"], 0.5)
        soc = _rested_step(self.spec.ocv, readings["voltage_v"], without=last)
        return {"soc": soc}, state.replaced({"soc": soc})

    def run(
        self, voltage_v: FloatArray, current_a: FloatArray, temperature_c: FloatArray
    ) -> Estimate:
        return Estimate(rested_soc(self.spec.ocv, voltage_v))


class CoulombCounting(Estimator):
    """Reads the first voltage as if the cell had rested, and counts charge from there."""

    template, title = "counting", "coulomb counting"
    fields = (StateField("soc", "Not held to 0 and 1, so that no charge is lost.", type=SUM),)
    takes_hint = True

    def step(self, readings: Readings, state: StateMatrix) -> Stepped:
        rested = _rested_step(self.spec.ocv, readings["voltage_v"], without=0.5)
        first = where(state["hinted"] > 0.0, state["hint"], rested)
        counted = readings["current_a"] * (self.constants()["soc_per_as"] * self.spec.period_s)
        before = where(state.started, state["soc"], first)
        soc, remainder = kahan_add(before, state[remainder_of("soc")], counted)
        return {"soc": soc}, state.replaced({"soc": soc, remainder_of("soc"): remainder})

    def constants(self) -> dict[str, FloatArray]:
        return super().constants() | in_float32(counting_constants(self.spec))

    def run(
        self, voltage_v: FloatArray, current_a: FloatArray, temperature_c: FloatArray
    ) -> Estimate:
        soc_per_a = self.spec.period_s / (SECONDS_PER_HOUR * self.spec.capacity_ah)
        counted = soc_per_a * np.cumsum(current_a, axis=1, dtype=float)
        first = rested_soc(self.spec.ocv, voltage_v[:, :1]) if self.hint is None else self.hint
        return Estimate((first + counted).clip(0, 1))
