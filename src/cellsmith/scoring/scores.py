"""Each model's errors: on the test logs, by condition, and on the held-out logs apart."""

from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd

from cellsmith.common.arrays import IntArray
from cellsmith.common.errors import CellsmithError, InputError
from cellsmith.common.records import Record
from cellsmith.fitting.fitted import Fitted
from cellsmith.fitting.splits import Split
from cellsmith.partitions.tables import Tables
from cellsmith.scoring.errors import Difference, Errors, mae_difference, summarise_errors
from cellsmith.scoring.predictions import errors_mv
from cellsmith.signals.scenarios import SCENARIOS

Groups = dict[str, Errors]

TEMPERATURE_BAND_C = 10
SOC_BANDS = 5


class ModelScore(Record):
    family: str
    shape: tuple[int, ...]
    features: tuple[str, ...]
    weight_count: int
    constant_bytes: int
    validation_mae_mv: float
    test: Errors
    against_baseline: Difference | None
    by_temperature: Groups
    by_soc: Groups
    by_scenario: Groups
    by_log: Groups
    held_out_by_scenario: Groups
    held_out_by_log: Groups


class Scores(Record):
    exported: str
    baseline: str | None  # The circuit with the best validation error, if one was trained.
    budget_bytes: int
    models: dict[str, ModelScore]


def score_models(
    fitted: Mapping[str, Fitted], tables: Tables, split: Split, exported: str, budget_bytes: int
) -> Scores:
    test, held_out = (_scored(tables, logs) for logs in (split.test, split.held_out))
    if not test:
        raise InputError("The test logs hold no voltage to score. Name others in split.test.")
    _require_predictions({**test, **held_out}, fitted)
    circuits = [name for name, one in fitted.items() if one.model.spec.family == "circuit"]
    baseline = min(circuits, key=lambda name: fitted[name].validation_mae_mv, default=None)
    models = {}
    for name, one in fitted.items():
        test_mv = [errors_mv(table, name) for table in test.values()]
        difference = None
        if baseline not in (None, name):
            baseline_mv = [errors_mv(table, str(baseline)) for table in test.values()]
            difference = mae_difference(test_mv, baseline_mv)
        models[name] = ModelScore(
            family=one.model.spec.family,
            shape=one.model.spec.shape,
            features=one.model.spec.features,
            weight_count=one.model.weight_count,
            constant_bytes=one.model.constant_bytes,
            validation_mae_mv=one.validation_mae_mv,
            test=summarise_errors(test_mv),
            against_baseline=difference,
            by_temperature=_grouped(test, name, _temperature_band, _temperature_label),
            by_soc=_grouped(test, name, _soc_band, _soc_label),
            by_scenario=_grouped(test, name, _scenario, SCENARIOS.__getitem__),
            by_log=_each(test, name),
            held_out_by_scenario=_grouped(held_out, name, _scenario, SCENARIOS.__getitem__),
            held_out_by_log=_each(held_out, name),
        )
    return Scores(exported=exported, baseline=baseline, budget_bytes=budget_bytes, models=models)


def _scored(tables: Tables, logs: tuple[str, ...]) -> Tables:
    loaded = ((log, tables[log].drop(columns=["time_s", "current_a"])) for log in logs)
    return {log: table[table["scored"]] for log, table in loaded if table["scored"].any()}


def _require_predictions(tables: Tables, fitted: Mapping[str, Fitted]) -> None:
    for log, table in tables.items():
        for name in fitted:
            if not np.isfinite(errors_mv(table, name)).all():
                raise CellsmithError(
                    f"{log}: '{name}' predicts a voltage that is not finite. "
                    "Take it out of modelling.train, or train it on more varied logs."
                )


def _each(tables: Tables, model: str) -> Groups:
    return {log: summarise_errors([errors_mv(table, model)]) for log, table in tables.items()}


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


def _temperature_band(table: pd.DataFrame) -> IntArray | None:
    temperature_c = table["temperature_c"].to_numpy()
    if np.isnan(temperature_c).any():
        return None
    return np.floor(temperature_c / TEMPERATURE_BAND_C).astype(int)


def _temperature_label(band: int) -> str:
    return f"{band * TEMPERATURE_BAND_C} to {(band + 1) * TEMPERATURE_BAND_C} °C"


def _soc_band(table: pd.DataFrame) -> IntArray:
    return np.clip(np.floor(table["soc"].to_numpy() * SOC_BANDS), 0, SOC_BANDS - 1).astype(int)


def _soc_label(band: int) -> str:
    return f"{100 * band // SOC_BANDS} to {100 * (band + 1) // SOC_BANDS} %"


def _scenario(table: pd.DataFrame) -> IntArray:
    return table["scenario"].to_numpy()
