"""The stages that fit: resampled logs to features and voltage models, or to SOC estimators."""

import logging
from collections.abc import Mapping

import pandas as pd
from kedro.pipeline import Pipeline

from cellsmith.cell.fitting.candidates import (
    fit_candidates,
    plan_candidates,
    quick_enough,
    start_of,
    with_forgetting,
)
from cellsmith.cell.fitting.fitted import Fitted, best_afresh
from cellsmith.cell.fitting.settings import ModellingSettings
from cellsmith.common.errors import InputError, suggest
from cellsmith.learning.campaign import Campaign
from cellsmith.learning.choice import choose, eligible
from cellsmith.learning.origin import ADAPTED
from cellsmith.partitions.store import Recipes
from cellsmith.partitions.tables import Tables, select, source
from cellsmith.partitions.tasks import Task
from cellsmith.pipelines.wiring import pipeline_of
from cellsmith.signals.age import age_spans
from cellsmith.signals.basis import candidate_table
from cellsmith.signals.ocv import NEEDED
from cellsmith.signals.presets import FeatureSettings, choose_features
from cellsmith.soc.fitting.fitted import FittedEstimator
from cellsmith.soc.fitting.settings import SocSettings
from cellsmith.soc.fitting.tournament import fit_estimators

CHOICE = ["params:budget_bytes", "params:model"]  # What decides the candidate to export.

logger = logging.getLogger(__name__)


def build_features(
    logs: Tables, campaign: Campaign, settings: FeatureSettings, anchors: pd.DataFrame
) -> Recipes:
    """Every candidate feature and the target, for the training and validation logs only."""
    basis, split = campaign.basis, campaign.split
    features = choose_features("all", settings, basis.capacity_ah, basis.ranges)
    seen, spans = select(logs, split.seen, NEEDED), age_spans(select(logs, split.seen), anchors)
    return {
        name: Task(candidate_table, source(seen, name), features, basis, spans.get(name))
        for name in seen
    }


def fit_models(
    tables: Tables,
    campaign: Campaign,
    settings: ModellingSettings,
    features: FeatureSettings,
    budget_bytes: int,
    named: str | None,
    budget_instructions: int | None = None,
) -> Mapping[str, Fitted]:
    budgets, origin = (budget_bytes, budget_instructions), campaign.origin
    planned = plan_candidates(settings, features, campaign.basis, *budgets)
    if origin:
        adapted = settings.model_copy(update={"train": (ADAPTED,)})
        planned |= plan_candidates(adapted, features, origin.basis, *budgets)
        # There is no sense in starting from a model if the result could not be exported.
        quick_enough(planned, budget_instructions, ADAPTED)
        eligible({ADAPTED: planned[ADAPTED].constant_bytes}, budget_bytes, ADAPTED)
    plans = quick_enough(planned, budget_instructions, named)
    if slow := [name for name in planned if name not in plans]:
        logger.warning("Over the instruction budget, and so not fitted: %s.", ", ".join(slow))
    # Sizes are known before any fitting, so a run that could export nothing stops here.
    eligible({name: plan.constant_bytes for name, plan in plans.items()}, budget_bytes, named)
    fitted, start = {}, None
    if origin:
        start = start_of(plans[ADAPTED], origin, tables, campaign, settings)
    for name, one in fit_candidates(plans, tables, campaign, settings, start=start):
        size = f"{one.model.constant_bytes:,} bytes"
        logger.info("%s: validation MAE %.2f mV in %s.", name, one.validation_mae_mv, size)
        fitted[name] = one
    fitted = {name: fitted[name] for name in plans}
    if origin and origin.started_from.same_cell:
        fitted = with_forgetting(fitted, origin, campaign, settings.seed)
    # The baseline gets all that the winner gets.
    circuits = [name for name, plan in plans.items() if plan.spec.family == "circuit"]
    baseline = sorted(circuits, key=lambda name: fitted[name].validation_mae_mv)[:1]
    final = {name: plans[name] for name in (choose(fitted, budget_bytes, named), *baseline)}
    if start:  # So do both sides of the comparison between adapting and starting afresh.
        final |= {
            name: plans[name] for name in (ADAPTED, best_afresh(fitted, budget_bytes)) if name
        }
    for name, one in fit_candidates(final, tables, campaign, settings, dict(fitted), start):
        if one.fold_model is None:
            logger.warning(
                "'%s' is kept as it was validated. Fitted to all logs, its voltage could rise "
                "with more discharge.",
                name,
            )
        fitted[name] = one
    exported = next(iter(final))
    aged = fitted[exported].fold_model and plans[exported].spec.family == "physical"
    if settings.training.age is not None and not aged:
        logger.warning(
            "'%s' is of the whole campaign, not of training.age. Only the physical circuit's "
            "final fit follows ageing.",
            exported,
        )
    return fitted


def fit_soc_estimators(
    logs: Tables, campaign: Campaign, settings: SocSettings, budget_bytes: int, named: str | None
) -> Mapping[str, FittedEstimator]:
    if named is not None and named not in settings.train:
        raise InputError(f"'{named}' is not in soc.train. {suggest(named, settings.train)}")
    fitted = {}
    for name, one in fit_estimators(logs, campaign, settings, budget_bytes):
        error, size = one.validation_rmse_points, f"{one.estimator.constant_bytes:,} bytes"
        logger.info("%s: validation RMSE %.2f points in %s.", name, error, size)
        fitted[name] = one
    return {name: fitted[name] for name in settings.train}


def create_features_pipeline() -> Pipeline:
    inputs = ["resampled_logs", "campaign", "params:features", "soc_anchors"]
    return pipeline_of((build_features, inputs, "feature_tables"))


def create_pipeline() -> Pipeline:
    settings = ["params:modelling", "params:features", *CHOICE, "params:budget_instructions"]
    return pipeline_of((fit_models, ["feature_tables", "campaign", *settings], "models"))


def create_soc_pipeline() -> Pipeline:
    inputs = ["resampled_logs", "campaign", "params:soc", *CHOICE]
    return pipeline_of((fit_soc_estimators, inputs, "soc_models"))
