"""Every model's prediction beside the measured voltage, a table for each log."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from cellsmith.common.arrays import MILLIVOLTS_PER_VOLT, BoolArray, FloatArray, true_runs
from cellsmith.models.voltage import VoltageModel
from cellsmith.scoring.cases import load_marks
from cellsmith.signals.basis import Basis
from cellsmith.signals.resampling import HELD_PERIODS
from cellsmith.signals.scenarios import label_scenarios

SHOWN = ["time_s", "current_a", "temperature_c", "soc", "voltage_v", "segment"]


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
    """Every row from the first, but for those drawn in between a slow logger's samples."""
    scored = rows["voltage_v"].notna().to_numpy(copy=True)
    for run in true_runs(~rows["measured"].to_numpy()):
        scored[run] &= run.stop - run.start < HELD_PERIODS
    return scored


def scored_errors_mv(rows: pd.DataFrame, voltage_v: FloatArray) -> FloatArray:
    """What `errors_mv` gives, from resampled rows and a voltage for each."""
    return MILLIVOLTS_PER_VOLT * (voltage_v - rows["voltage_v"].to_numpy())[scored_rows(rows)]


def errors_mv(table: pd.DataFrame, model: str) -> FloatArray:
    """Predicted less measured, in the scored rows."""
    error_v = table[predicted_column(model)] - table["voltage_v"]
    return MILLIVOLTS_PER_VOLT * np.asarray(error_v[table["scored"]], float)
