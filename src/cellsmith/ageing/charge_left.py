"""A row for each sample of a discharge: its signals and their past, and the ampere-hours left."""

import numpy as np
import pandas as pd

from cellsmith.ageing.cell import Cell
from cellsmith.ageing.cycles import cutoff_row, discharges
from cellsmith.ageing.features import CONDITIONS, LEAST_CURRENT_A, WINDOW, Rows, first_loaded
from cellsmith.logs.charge import counted_charge_ah

LAGS_S = (960, 480, 240, 120, 60)
FALLS = tuple(f"fall_{lag_s}s_v" for lag_s in LAGS_S)
SIGNALS = (*CONDITIONS, "start_v", "inner_v", "drawn_ah", "rise_c", *FALLS)
MOST_ROWS_A_CELL = 50_000


def sample_table(cell: Cell, cycles: pd.DataFrame, cutoff_v: float) -> pd.DataFrame:
    """`drawn_ah` is counted from the current so far. What is left is `capacity_ah` less that."""
    usable = cycles[cycles["capacity_ah"].notna() & (cycles["unreadable"] == "")]
    known = usable.set_index("cycle")[["capacity_ah", WINDOW]].to_dict("index")
    tables = [
        _signals(discharge.samples, cutoff_v).assign(cycle=cycle, **known[cycle])
        for cycle, (discharge, _) in enumerate(discharges(cell), start=1)
        if cycle in known
    ]
    table = pd.concat(tables, ignore_index=True)
    return table[:: -(-len(table) // MOST_ROWS_A_CELL)].assign(cell=cell.name)


def _signals(samples: pd.DataFrame, cutoff_v: float) -> pd.DataFrame:
    samples = samples.iloc[: cutoff_row(samples, cutoff_v) + 1]
    first = first_loaded(samples, -1)
    rows, before = Rows.of(samples, first), samples.iloc[max(first - 1, 0)]
    step_a = max(before["current_a"] - rows.current_a[0], LEAST_CURRENT_A)
    inner_v = rows.voltage_v - rows.current_a * (before["voltage_v"] - rows.voltage_v[0]) / step_a
    return pd.DataFrame(
        {
            "time_s": rows.time_s,
            "current_a": -np.cumsum(rows.current_a) / np.arange(1, len(inner_v) + 1),
            "temperature_c": rows.temperature_c[0],
            "start_v": before["voltage_v"],
            "inner_v": inner_v,
            "drawn_ah": -counted_charge_ah(samples)[first:],
            "rise_c": rows.temperature_c - rows.temperature_c[0],
            **{
                name: np.interp(rows.time_s - lag_s, rows.time_s, inner_v) - inner_v
                for name, lag_s in zip(FALLS, LAGS_S, strict=True)
            },
        }
    )
