"""Resampled logs to fitted SOC estimators."""

import logging
from collections.abc import Mapping

from kedro.pipeline import Pipeline

from cellsmith.common.errors import InputError, suggest
from cellsmith.fitting.campaign import Campaign
from cellsmith.fitting.soc.fitted import FittedEstimator
from cellsmith.fitting.soc.settings import SocSettings
from cellsmith.fitting.soc.tournament import fit_estimators
from cellsmith.partitions.tables import Tables
from cellsmith.pipelines.wiring import pipeline_of

logger = logging.getLogger(__name__)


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
    return fitted


def create_pipeline() -> Pipeline:
    inputs = ["resampled_logs", "campaign", "params:soc", "params:budget_bytes", "params:model"]
    return pipeline_of((fit_soc_estimators, inputs, "soc_models"))
