"""Features to fitted candidates."""

import logging
from collections.abc import Mapping

import pandas as pd
from kedro.pipeline import Pipeline

from cellsmith.fitting.campaign import Campaign
from cellsmith.fitting.candidates import fit_candidates, plan_candidates, quick_enough
from cellsmith.fitting.choice import eligible
from cellsmith.fitting.fitted import Fitted
from cellsmith.fitting.settings import ModellingSettings
from cellsmith.pipelines.wiring import pipeline_of
from cellsmith.signals.presets import FeatureSettings

logger = logging.getLogger(__name__)


def fit_models(
    tables: Mapping[str, pd.DataFrame],
    campaign: Campaign,
    settings: ModellingSettings,
    features: FeatureSettings,
    budget_bytes: int,
    named: str | None,
    budget_instructions: int | None = None,
) -> Mapping[str, Fitted]:
    planned = plan_candidates(settings, features, campaign.basis, budget_bytes, budget_instructions)
    plans = quick_enough(planned, budget_instructions, named)
    if slow := [name for name in planned if name not in plans]:
        logger.warning("Over the instruction budget, and so not fitted: %s.", ", ".join(slow))
    # Sizes are known before any fitting, so a run that could export nothing stops here.
    eligible({name: plan.constant_bytes for name, plan in plans.items()}, budget_bytes, named)
    fitted = {}
    for name, one in fit_candidates(plans, tables, campaign, settings):
        size = f"{one.model.constant_bytes:,} bytes"
        logger.info("%s: validation MAE %.2f mV in %s.", name, one.validation_mae_mv, size)
        fitted[name] = one
    return fitted


def create_pipeline() -> Pipeline:
    settings = ["params:modelling", "params:features", "params:budget_bytes", "params:model"]
    settings.append("params:budget_instructions")
    return pipeline_of((fit_models, ["feature_tables", "campaign", *settings], "models"))
