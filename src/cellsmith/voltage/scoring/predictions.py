"""Every model's prediction beside the measured voltage, in a table for each log.

The table also marks the hard cases: the rows in which small models are known to fail.
"""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from cellsmith.cell.model import VoltageModel
from cellsmith.common.arrays import (
    MILLIVOLTS_PER_VOLT,
    BoolArray,
    FloatArray,
    IntArray,
    equal_runs,
    true_runs,
)
from cellsmith.signals.basis import Basis
from cellsmith.signals.resampling import HELD_PERIODS
from cellsmith.signals.scenarios import (
    CHARGING,
    RESTING,
    RESTING_C_RATE,
    SUSTAINED_S,
    label_scenarios,
)

SHOWN = ["time_s", "current_a", "temperature_c", "soc", "voltage_v", "segment"]

LOW_SOC = 0.2
COLD_C = 10.0
LONGEST_PULSE_S = 60.0
REST_BESIDE_PULSE_S = 30.0
STEADY_STEP, STEADY_SPREAD = 0.05, 0.1  # As shares of the current.


def predicted_column(model: str) -> str:
    return f"predicted_{model}_v"


def prediction_table(
    rows: pd.DataFrame, models: Mapping[str, VoltageModel], basis: Basis
) -> pd.DataFrame:
    scenario = label_scenarios(rows, basis.capacity_ah, basis.period_s)
    return rows[SHOWN].assign(
        scenario=scenario,
        **load_marks(rows, scenario, basis),
        scored=scored_rows(rows),
        **{
            predicted_column(name): model.predict(rows).astype(np.float32)
            for name, model in models.items()
        },
    )


def scored_rows(rows: pd.DataFrame) -> BoolArray:
    """The rows that count: all, except those drawn in between a slow logger's samples."""
    scored = rows["voltage_v"].notna().to_numpy(copy=True)
    for run in true_runs(~rows["measured"].to_numpy()):
        scored[run] &= run.stop - run.start < HELD_PERIODS
    return scored


def scored_errors_mv(rows: pd.DataFrame, voltage_v: FloatArray) -> FloatArray:
    """What `errors_mv` gives, from resampled rows and a voltage for each."""
    return MILLIVOLTS_PER_VOLT * (voltage_v - rows["voltage_v"].to_numpy())[scored_rows(rows)]


def errors_mv(table: pd.DataFrame, model: str) -> FloatArray:
    """The predicted voltage less the measured one, in the scored rows."""
    error_v = table[predicted_column(model)] - table["voltage_v"]
    return MILLIVOLTS_PER_VOLT * np.asarray(error_v[table["scored"]], float)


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
