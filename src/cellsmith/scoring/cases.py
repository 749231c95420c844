"""Marks the rows in which small models are known to fail. A row can be in several cases."""

import numpy as np
import pandas as pd

from cellsmith.common.arrays import BoolArray, FloatArray, IntArray, equal_runs, true_runs
from cellsmith.signals.basis import Basis
from cellsmith.signals.scenarios import CHARGING, RESTING, RESTING_C_RATE, SUSTAINED_S

LOW_SOC = 0.2
COLD_C = 10.0
LONGEST_PULSE_S = 60.0
REST_BESIDE_PULSE_S = 30.0
STEADY_STEP, STEADY_SPREAD = 0.05, 0.1  # As shares of the current.


def load_marks(rows: pd.DataFrame, scenario: IntArray, basis: Basis) -> dict[str, np.ndarray]:
    """The columns that need a log's rows in order. `rest_s` is NaN outside a rest after a load."""
    c_rate = rows["current_a"].to_numpy() / basis.capacity_ah
    steady, pulse = np.zeros((2, len(rows)), bool)
    rest_s = np.full(len(rows), np.nan, np.float32)
    for segment in equal_runs(rows["segment"].to_numpy()):
        steady[segment] = _constant_discharge(c_rate[segment], basis.period_s)
        pulse[segment] = _pulses(c_rate[segment], basis.period_s)
        for rest in true_runs(scenario[segment] == RESTING):
            if rest.start:
                rest_s[segment][rest] = np.arange(rest.stop - rest.start) * basis.period_s
    return {"constant_discharge": steady, "pulse": pulse, "rest_s": rest_s}


def case_rows(table: pd.DataFrame) -> dict[str, BoolArray]:
    """By the case's name, from a prediction table."""
    low, cold = table["soc"].to_numpy() < LOW_SOC, table["temperature_c"].to_numpy() < COLD_C
    return {
        "resting": table["scenario"].to_numpy() == RESTING,
        "charging": table["scenario"].to_numpy() == CHARGING,
        "constant discharge": table["constant_discharge"].to_numpy(),
        "pulses": table["pulse"].to_numpy(),
        "low SOC": low,
        "cold": cold,
        "low SOC and cold": low & cold,
        "neither low SOC nor cold": ~low & ~cold,
    }


def _constant_discharge(c_rate: FloatArray, period_s: float) -> BoolArray:
    jumps = np.abs(np.diff(c_rate)) > STEADY_STEP * np.abs(c_rate[1:]) + RESTING_C_RATE
    edges = np.r_[0, np.flatnonzero(jumps) + 1, len(c_rate)]
    steady = np.zeros(len(c_rate), bool)
    for index in np.flatnonzero(np.diff(edges) * period_s >= SUSTAINED_S):
        run = slice(edges[index], edges[index + 1])
        level = -np.median(c_rate[run])
        if len(c_rate[run]) > 1 and level > RESTING_C_RATE:
            near = np.abs(c_rate[run] + level) <= STEADY_SPREAD * level + RESTING_C_RATE
            steady[run] = near.all()
    return steady


def _pulses(c_rate: FloatArray, period_s: float) -> BoolArray:
    loaded = np.abs(c_rate) > RESTING_C_RATE
    steps = np.diff(np.r_[0, np.flatnonzero(np.diff(loaded)) + 1, len(loaded)])
    long = np.r_[False, steps * period_s >= REST_BESIDE_PULSE_S, False]
    return loaded & np.repeat((steps * period_s <= LONGEST_PULSE_S) & long[:-2] & long[2:], steps)
