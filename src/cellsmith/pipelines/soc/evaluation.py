"""Fitted SOC estimators to scores, plots and the report."""

import logging
from collections.abc import Mapping

from kedro.pipeline import Pipeline

from cellsmith.fitting.campaign import Campaign
from cellsmith.fitting.choice import choose
from cellsmith.fitting.soc.fitted import FittedEstimator
from cellsmith.partitions.tables import Tables
from cellsmith.pipelines.wiring import pipeline_of
from cellsmith.scoring.report import render_report
from cellsmith.scoring.soc.plots import draw_soc_plots
from cellsmith.scoring.soc.scenarios import plan_scenarios
from cellsmith.scoring.soc.scores import SocScores, score_estimators
from cellsmith.scoring.soc.settings import SocScoringSettings
from cellsmith.scoring.soc.trials import Trials, run_trials

logger = logging.getLogger(__name__)


def score_soc_scenarios(
    fitted: Mapping[str, FittedEstimator],
    logs: Tables,
    campaign: Campaign,
    settings: SocScoringSettings,
    budget_bytes: int,
    named: str | None,
) -> tuple[Trials, SocScores]:
    exported = choose(fitted, budget_bytes, named)
    scenarios = plan_scenarios(logs, campaign, settings)
    estimators = {name: one.estimator for name, one in fitted.items()}
    trials = run_trials(estimators, scenarios, settings.converged_points)
    scores = score_estimators(fitted, scenarios, trials, settings, exported, budget_bytes)
    for sentence in (*scores.verdict(), *["The logs are simulated."] * campaign.simulated):
        logger.info("%s", sentence)
    return trials, scores


def create_pipeline() -> Pipeline:
    settings = ["params:soc_scoring", "params:budget_bytes", "params:model"]
    return pipeline_of(
        (
            score_soc_scenarios,
            ["soc_models", "resampled_logs", "campaign", *settings],
            ["soc_trials", "soc_scores"],
        ),
        (draw_soc_plots, ["soc_scores", "soc_models", "soc_trials"], "soc_plots"),
        (
            render_report,
            ["soc_scores", "soc_plots", "campaign", "data_quality", "soc_anchors"],
            "soc_report",
        ),
    )
