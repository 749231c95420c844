"""Each model's errors: on the test logs, by condition, and on the held-out logs apart."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from pydantic import Field

from cellsmith.cell.band import Band
from cellsmith.cell.fitting.bands import ASSURED_LOGS
from cellsmith.cell.fitting.fitted import Fitted
from cellsmith.cell.sanity import Sanity
from cellsmith.common.errors import CellsmithError, InputError
from cellsmith.common.progress import progress
from cellsmith.learning.splits import Split
from cellsmith.logs.log import count_of
from cellsmith.partitions.tables import Tables
from cellsmith.reporting.errors import (
    Difference,
    Errors,
    compared,
    mae_difference,
    summarise_errors,
)
from cellsmith.reporting.standings import CandidateScore, Metrics, Standings, slug
from cellsmith.signals.scenarios import CHARGING, RESTING
from cellsmith.voltage.scoring import groups
from cellsmith.voltage.scoring.adaptation import Adaptation
from cellsmith.voltage.scoring.groups import Coverage, Groups, band_coverage, only
from cellsmith.voltage.scoring.predictions import errors_mv
from cellsmith.voltage.scoring.settling import Settling
from cellsmith.voltage.scoring.start_up import StartUp


class ModelScore(CandidateScore):
    family: str
    shape: tuple[int, ...]
    features: tuple[str, ...]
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
    by_rest_time: Groups = Field(default_factory=dict)  # The test and held-out logs are pooled.
    band: Band | None = None
    coverage: Coverage | None = None
    held_out_coverage: Coverage | None = None
    # `with_probes` adds these.
    start_up: StartUp | None = None
    settling: Settling | None = None
    sanity: Sanity | None = None

    @property
    def validation_error(self) -> float:
        return self.validation_mae_mv

    def metrics(self) -> Metrics:
        yield "validation_mae_mv", self.validation_mae_mv
        for figure in ("mae_mv", "rmse_mv", "p95_mv", "worst_mv"):
            yield f"test_{figure}", getattr(self.test, figure)
        breakdowns = {
            "held_out_": self.held_out_by_scenario,
            "temperature/": self.by_temperature,
            "cases/test/": self.by_case,
            "cases/held_out/": self.held_out_by_case,
            "cases/held_out/resting/": self.held_out_rests_by_temperature,
            "cases/held_out/charging/": self.held_out_charges_by_temperature,
            "cases/held_out/resting/soc_": self.held_out_rests_by_soc,
            "rest/": self.by_rest_time,
        }
        for prefix, group in breakdowns.items():
            for label, errors in group.items():
                yield f"{prefix}{slug(label)}_mae_mv", errors.mae_mv
        for logs, coverage in {"test": self.coverage, "held_out": self.held_out_coverage}.items():
            if coverage:
                for label, covered in coverage.groups.items():
                    yield f"band/{logs}/{slug(label)}_coverage", covered.share
                    yield f"band/{logs}/{slug(label)}_half_width_mv", covered.half_width_mv
        if self.settling:
            figures = self.settling.model_dump(exclude={"rests", "time_s", "to_go_mv"})
            for figure, value in figures.items():
                yield f"settling/{figure}", value
        if self.start_up:
            for call in ("init", "init_loaded", "init_typical"):
                if recovery := getattr(self.start_up, call):
                    for figure in ("mae_mv", "ratio", "early_ratio"):
                        yield f"start_up/{call}_{figure}", getattr(recovery, figure)
        if self.sanity:
            yield "sanity/violation_share", self.sanity.overall.share
            yield "sanity/worst_mv", self.sanity.overall.worst_mv


class Scores(Standings[ModelScore]):
    package = "cellsmith.voltage"
    noun = "model"

    adaptation: Adaptation | None = None  # If the run started from an earlier model.

    def metrics(self, model: str) -> dict[str, float]:
        metrics, bands = super().metrics(model), self.models[model].by_temperature
        if self.baseline and self.baseline != model and bands:
            baseline = self.models[self.baseline].by_temperature
            metrics["temperature/worst_excess_mv"] = max(
                errors.mae_mv - baseline[band].mae_mv for band, errors in bands.items()
            )
        return metrics | (self.adaptation.metrics() if self.adaptation else {})

    def page_values(self) -> dict[str, Any]:
        return {"assured_logs": ASSURED_LOGS}

    def verdict(self) -> list[str]:
        test = self.chosen.test
        return [
            f"{self._opening()} It predicts the voltage of {count_of(test.logs, 'test log')} with "
            f"an MAE of {test.mae_mv:.1f} mV, and 95 % of its {test.rows:,} scored rows are within "
            f"{test.p95_mv:.1f} mV (p95).",
            self._comparison(),
            *self._monotonicity(),
            *(self.adaptation.verdict(self.exported) if self.adaptation else ()),
        ]

    def _comparison(self) -> str:
        if self.baseline is None:
            return "No equivalent circuit was trained, so there is no baseline to compare it with."
        if (excess := self.chosen.against_baseline) is None:
            return "It is the equivalent circuit itself, which is the baseline for the others."
        circuit = f"the equivalent circuit ({self.models[self.baseline].test.mae_mv:.1f} mV)"
        return compared(excess.mae_mv, excess.interval, self.chosen.test.logs, circuit, "MAE", "mV")

    def _monotonicity(self) -> list[str]:
        if self.chosen.passed_over:
            return ["More discharge can raise its voltage, so do not base power limits on it."]
        return [
            f"'{name}' did better on validation, but more discharge can raise its voltage. To "
            f"export it anyway, set model={name}."
            for name, score in self.models.items()
            if score.passed_over and score.validation_mae_mv < self.chosen.validation_mae_mv
        ]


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
            by_temperature=groups.by_temperature(test, name),
            by_soc=groups.by_soc(test, name),
            by_scenario=groups.by_scenario(test, name),
            by_log=groups.by_log(test, name),
            held_out_by_scenario=groups.by_scenario(held_out, name),
            held_out_by_log=groups.by_log(held_out, name),
            by_case=groups.by_case(test, name),
            held_out_by_case=groups.by_case(held_out, name),
            held_out_rests_by_temperature=groups.by_temperature(rests, name),
            held_out_rests_by_soc=groups.by_soc(rests, name),
            held_out_charges_by_temperature=groups.by_temperature(charges, name),
            by_rest_time=groups.by_rest_time(after_loads, name),
            band=one.band,
            coverage=band_coverage(test, name, one),
            held_out_coverage=band_coverage(held_out, name, one),
        )
    return Scores(exported=exported, baseline=baseline, budget_bytes=budget_bytes, models=models)


def _scored(tables: Tables, logs: tuple[str, ...]) -> Tables:
    loaded = ((log, tables[log].drop(columns=["time_s", "segment"])) for log in logs)
    return {log: table[table["scored"]] for log, table in loaded if table["scored"].any()}


def _require_predictions(tables: Tables, fitted: Mapping[str, Fitted]) -> None:
    for log, table in tables.items():
        for name in fitted:
            if not np.isfinite(errors_mv(table, name)).all():
                raise CellsmithError(
                    f"{log}: '{name}' predicts a voltage that is not finite. "
                    "Take it out of modelling.train, or train it on more varied logs."
                )
