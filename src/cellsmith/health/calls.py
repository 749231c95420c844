"""A cell's life as the calls that firmware would make to the C."""

from enum import IntEnum

import numpy as np
import pandas as pd

from cellsmith.common.arrays import FloatArray
from cellsmith.health.cell import Cell
from cellsmith.health.features import EDGES_S, Rows, first_loaded

COLUMNS = ["call", "dt_s", "current_a", "temperature_c", "voltage_v"]


class Call(IntEnum):
    INIT = 0
    BEGIN_DISCHARGE = 1
    BEGIN_CHARGE = 2
    STEP = 3
    ESTIMATE = 4
    TABLE = 5


def calls_of(cell: Cell) -> pd.DataFrame:
    """The calls for a cell's life as rows of `COLUMNS`, with one `ESTIMATE` for each discharge."""
    calls = [_call(Call.INIT)]
    for phase in cell.phases:
        samples = phase.samples
        if phase.kind == "charge":
            calls.append(_call(Call.BEGIN_CHARGE))
            if len(samples):
                calls.append(_steps(Rows.of(samples, first_loaded(samples, 1))))
            continue
        if len(samples) and (first := first_loaded(samples, -1)):
            rows = Rows.of(samples, first)
            calls.append(_call(Call.BEGIN_DISCHARGE, *samples.iloc[first - 1][COLUMNS[2:]]))
            calls.append(_steps(rows)[: np.searchsorted(rows.time_s, EDGES_S[-1]) + 2])
        else:
            calls.append(_call(Call.BEGIN_DISCHARGE))
        calls.append(_call(Call.ESTIMATE))
    return pd.DataFrame(np.vstack(calls).astype(np.float32), columns=COLUMNS)


def _call(call: Call, *signals: float) -> FloatArray:
    return np.array([[call, 0.0, *(signals or (0.0, 0.0, 0.0))]])


def _steps(rows: Rows) -> FloatArray:
    dt_s = np.diff(rows.time_s, prepend=0.0)
    calls = np.full(len(dt_s), Call.STEP)
    return np.column_stack([calls, dt_s, rows.current_a, rows.temperature_c, rows.voltage_v])
