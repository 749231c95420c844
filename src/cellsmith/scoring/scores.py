"""Each model's errors: on the test logs, by condition, and on the held-out logs apart."""

from collections.abc import Mapping

import numpy as np
from pydantic import Field

from cellsmith.common.errors import CellsmithError, InputError
from cellsmith.common.progress import progress
from cellsmith.common.records import Record
from cellsmith.fitting.fitted import Fitted
from cellsmith.fitting.splits import Split
from cellsmith.models.band import Band
from cellsmith.models.sanity import Sanity
from cellsmith.partitions.tables import Tables
from cellsmith.scoring.coverage import Coverage, band_coverage
from cellsmith.scoring.errors import Difference, Errors, mae_difference, summarise_errors
from cellsmith.scoring.groups import (
    REST_LABELS,
    Groups,
    by_case,
    by_log,
    grouped,
    only,
    rest_span,
    scenario_of,
    soc_band,
    soc_label,
    temperature_band,
    temperature_label,
)
from cellsmith.scoring.predictions import errors_mv
from cellsmith.scoring.settling import Settling
from cellsmith.scoring.start_up import StartUp
from cellsmith.signals.scenarios import CHARGING, RESTING, SCENARIOS


class ModelScore(Record):
    family: str
    shape: tuple[int, ...]
    features: tuple[str, ...]
    weight_count: int
    constant_bytes: int
    validation_mae_mv: float
    passed_over: bool = False
    test: Errors
    against_baseline: Difference | None
    by_temperature: Groups
    by_soc: Groups
    by_scenario: Groups
    by_log: Groups
    held_out_by_scenario: Groups
    held_out_by_log: Groups
    by_case: Groups = Field(default_factory=dict)
    held_out_by_case: Groups = Field(default_factory=dict)
    held_out_rests_by_temperature: Groups = Field(default_factory=dict)
    held_out_rests_by_soc: Groups = Field(default_factory=dict)
    held_out_charges_by_temperature: Groups = Field(default_factory=dict)
    by_rest_time: Groups = Field(default_factory=dict)  # Of the test and held-out logs together.
    band: Band | None = None
    coverage: Coverage | None = None
    held_out_coverage: Coverage | None = None
    # `with_probes` adds these.
    start_up: StartUp | None = None
    settling: Settling | None = None
    sanity: Sanity | None = None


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
    rests = only(held_out, lambda table: table["scenario"] == RESTING)
    charges = only(held_out, lambda table: table["scenario"] == CHARGING)
    after_loads = only({**test, **held_out}, lambda table: table["rest_s"].notna())
    models = {}
    for name, one in progress(fitted.items(), "Scoring", unit="model"):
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
            passed_over=one.passed_over,
            test=summarise_errors(test_mv),
            against_baseline=difference,
            by_temperature=_by_temperature(test, name),
            by_soc=grouped(test, name, soc_band, soc_label),
            by_scenario=grouped(test, name, scenario_of, SCENARIOS.__getitem__),
            by_log=by_log(test, name),
            held_out_by_scenario=grouped(held_out, name, scenario_of, SCENARIOS.__getitem__),
            held_out_by_log=by_log(held_out, name),
            by_case=by_case(test, name),
            held_out_by_case=by_case(held_out, name),
            held_out_rests_by_temperature=_by_temperature(rests, name),
            held_out_rests_by_soc=grouped(rests, name, soc_band, soc_label),
            held_out_charges_by_temperature=_by_temperature(charges, name),
            by_rest_time=grouped(after_loads, name, rest_span, REST_LABELS.__getitem__),
            band=one.band,
            coverage=_coverage(test, name, one),
            held_out_coverage=_coverage(held_out, name, one),
        )
    return Scores(exported=exported, baseline=baseline, budget_bytes=budget_bytes, models=models)


def _by_temperature(tables: Tables, model: str) -> Groups:
    return grouped(tables, model, temperature_band, temperature_label)


def _coverage(tables: Tables, name: str, one: Fitted) -> Coverage | None:
    return band_coverage(name, one.model, one.band, tables.values()) if one.band else None


def _scored(tables: Tables, logs: tuple[str, ...]) -> Tables:
    loaded = ((log, tables[log].drop(columns=["time_s", "current_a", "segment"])) for log in logs)
    return {log: table[table["scored"]] for log, table in loaded if table["scored"].any()}


def _require_predictions(tables: Tables, fitted: Mapping[str, Fitted]) -> None:
    for log, table in tables.items():
        for name in fitted:
            if not np.isfinite(errors_mv(table, name)).all():
                raise CellsmithError(
                    f"{log}: '{name}' predicts a voltage that is not finite. "
                    "Take it out of modelling.train, or train it on more varied logs."
                )
