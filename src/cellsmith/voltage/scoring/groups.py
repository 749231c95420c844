"""A model's errors, and its band's coverage, in groups of rows. Tables hold only scored rows."""

from collections import defaultdict
from collections.abc import Callable
from itertools import pairwise

import numpy as np
import pandas as pd

from cellsmith.cell.fitting.fitted import Fitted
from cellsmith.common.arrays import MILLIVOLTS_PER_VOLT, FloatArray, IntArray
from cellsmith.common.records import Record
from cellsmith.partitions.tables import Tables
from cellsmith.reporting.errors import Errors, summarise_errors
from cellsmith.reporting.standings import soc_band, soc_label
from cellsmith.signals.scenarios import SCENARIOS
from cellsmith.voltage.scoring.predictions import case_rows, errors_mv, predicted_column

Groups = dict[str, Errors]

TEMPERATURE_BAND_C = 10
REST_EDGES_S = (0, 10, 30, 100, 300, 1000, 3000, 10000)
REST_LABELS = (
    *(f"{start} to {stop} s" for start, stop in pairwise(REST_EDGES_S)),
    f"over {REST_EDGES_S[-1]} s",
)


def by_log(tables: Tables, model: str) -> Groups:
    return {log: summarise_errors([errors_mv(table, model)]) for log, table in tables.items()}


def by_temperature(tables: Tables, model: str) -> Groups:
    return _grouped(tables, model, temperature_band, temperature_label)


def by_soc(tables: Tables, model: str) -> Groups:
    return _grouped(tables, model, soc_band, soc_label)


def by_scenario(tables: Tables, model: str) -> Groups:
    return _grouped(tables, model, lambda rows: rows["scenario"].to_numpy(), SCENARIOS.__getitem__)


def by_rest_time(tables: Tables, model: str) -> Groups:
    def span(table: pd.DataFrame) -> IntArray:
        return np.searchsorted(REST_EDGES_S, table["rest_s"], "right") - 1

    return _grouped(tables, model, span, REST_LABELS.__getitem__)


def _grouped(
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


def by_case(tables: Tables, model: str) -> Groups:
    logs = [(case_rows(table), errors_mv(table, model)) for table in tables.values()]
    return {
        case: summarise_errors([error_mv[cases[case]] for cases, error_mv in logs])
        for case in (logs[0][0] if logs else ())
        if any(cases[case].any() for cases, _ in logs)
    }


def only(tables: Tables, keep: Callable[[pd.DataFrame], pd.Series]) -> Tables:
    return {log: table[keep(table)] for log, table in tables.items()}


class Covered(Record):
    rows: int
    share: float
    half_width_mv: float  # The mean.


class Coverage(Record):
    overall: Covered
    by_temperature: dict[str, Covered]

    @property
    def groups(self) -> dict[str, Covered]:
        return {"All": self.overall, **self.by_temperature}


def band_coverage(tables: Tables, name: str, fitted: Fitted) -> Coverage | None:
    """How often the measured voltage lies within the model's error band, if it has one."""
    if fitted.band is None:
        return None
    overall = np.zeros(3)
    by_band: dict[int, FloatArray] = defaultdict(lambda: np.zeros(3))
    for table in tables.values():
        predicted_v = table[predicted_column(name)].to_numpy()
        width_v = fitted.band.half_width_v(
            predicted_v - fitted.model.open_circuit_v(table),
            table["temperature_c"].to_numpy(),
            table["soc"].to_numpy(),
        ) * fitted.model.spec.band_factor(table)
        inside = np.abs(predicted_v - table["voltage_v"].to_numpy()) <= width_v
        counts = np.column_stack([np.ones(len(table)), inside, width_v])
        overall += counts.sum(axis=0)
        if (bands := temperature_band(table)) is not None:
            for one in np.unique(bands):
                by_band[int(one)] += counts[bands == one].sum(axis=0)
    if not overall[0]:
        return None
    return Coverage(
        overall=_covered(*overall),
        by_temperature={temperature_label(one): _covered(*by_band[one]) for one in sorted(by_band)},
    )


def _covered(rows: float, inside: float, width_v: float) -> Covered:
    return Covered(
        rows=int(rows), share=inside / rows, half_width_mv=MILLIVOLTS_PER_VOLT * width_v / rows
    )
