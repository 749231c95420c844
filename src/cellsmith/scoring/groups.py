"""A model's errors in groups of rows. Every table here holds only scored rows."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np
import pandas as pd

from cellsmith.common.arrays import IntArray
from cellsmith.partitions.tables import Tables
from cellsmith.scoring.cases import case_rows
from cellsmith.scoring.errors import Errors, summarise_errors
from cellsmith.scoring.predictions import errors_mv

Groups = dict[str, Errors]

TEMPERATURE_BAND_C = 10
SOC_BANDS = 5
REST_EDGES_S = (0, 10, 30, 100, 300, 1000, 3000, 10000)
REST_LABELS = (
    *(f"{start} to {stop} s" for start, stop in pairwise(REST_EDGES_S)),
    f"over {REST_EDGES_S[-1]} s",
)


def by_log(tables: Tables, model: str) -> Groups:
    return {log: summarise_errors([errors_mv(table, model)]) for log, table in tables.items()}


def grouped(
    tables: Tables,
    model: str,
    group_of: Callable[[pd.DataFrame], IntArray | None],
    label: Callable[[int], str],
) -> Groups:
    logs = [
        (groups, errors_mv(table, model))
        for table in tables.values()
        if (groups := group_of(table)) is not None
    ]
    present = sorted({int(group) for groups, _ in logs for group in np.unique(groups)})
    return {
        label(group): summarise_errors([error_mv[groups == group] for groups, error_mv in logs])
        for group in present
    }


def temperature_band(table: pd.DataFrame) -> IntArray | None:
    temperature_c = table["temperature_c"].to_numpy()
    if np.isnan(temperature_c).any():
        return None
    return np.floor(temperature_c / TEMPERATURE_BAND_C).astype(int)


def temperature_label(band: int) -> str:
    return f"{band * TEMPERATURE_BAND_C} to {(band + 1) * TEMPERATURE_BAND_C} °C"


def soc_band(table: pd.DataFrame) -> IntArray:
    return np.clip(np.floor(table["soc"].to_numpy() * SOC_BANDS), 0, SOC_BANDS - 1).astype(int)


def soc_label(band: int) -> str:
    return f"{100 * band // SOC_BANDS} to {100 * (band + 1) // SOC_BANDS} %"


def by_case(tables: Tables, model: str) -> Groups:
    logs = [(case_rows(table), errors_mv(table, model)) for table in tables.values()]
    return {
        case: summarise_errors([error_mv[cases[case]] for cases, error_mv in logs])
        for case in (logs[0][0] if logs else ())
        if any(cases[case].any() for cases, _ in logs)
    }


def rest_span(table: pd.DataFrame) -> IntArray:
    return np.searchsorted(REST_EDGES_S, table["rest_s"], "right") - 1


def scenario_of(table: pd.DataFrame) -> IntArray:
    return table["scenario"].to_numpy()


def only(tables: Tables, keep: Callable[[pd.DataFrame], pd.Series]) -> Tables:
    return {log: table[keep(table)] for log, table in tables.items()}
