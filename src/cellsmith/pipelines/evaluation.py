"""Fitted voltage models or SOC estimators to scores, plots and the report."""

import logging
from collections.abc import Mapping

from kedro.pipeline import Pipeline

from cellsmith.cell.ecm_tables import UserCircuit
from cellsmith.cell.fitting.fitted import Fitted
from cellsmith.common.lazy import LazyMap
from cellsmith.learning.campaign import Campaign
from cellsmith.learning.choice import choose
from cellsmith.partitions.tables import Tables, select
from cellsmith.pipelines.modelling import CHOICE
from cellsmith.pipelines.wiring import pipeline_of
from cellsmith.reporting.run_report import render_report
from cellsmith.soc.estimators.kalman import KalmanEstimator
from cellsmith.soc.fitting.fitted import FittedEstimator
from cellsmith.soc.scoring.plots import draw_soc_plots
from cellsmith.soc.scoring.scenarios import plan_scenarios
from cellsmith.soc.scoring.scores import SocScores, score_estimators
from cellsmith.soc.scoring.settings import SocScoringSettings
from cellsmith.soc.scoring.trials import Trials, run_trials
from cellsmith.voltage.scoring.adaptation import score_adaptation
from cellsmith.voltage.scoring.plots import draw_plots
from cellsmith.voltage.scoring.predictions import prediction_table
from cellsmith.voltage.scoring.probes import with_probes
from cellsmith.voltage.scoring.scores import Scores, score_models
from cellsmith.voltage.scoring.user_tables import with_user_tables

ABOUT_THE_DATA = ["campaign", "data_quality", "soc_anchors"]  # What a report says of the logs.

logger = logging.getLogger(__name__)


def predict_unseen_logs(fitted: Mapping[str, Fitted], logs: Tables, campaign: Campaign) -> Tables:
    models = {name: one.model for name, one in fitted.items()}
    names = (*campaign.split.test, *campaign.split.held_out)
    return LazyMap(names, lambda name: prediction_table(logs[name], models, campaign.basis))


def score_predictions(
    fitted: Mapping[str, Fitted],
    predictions: Tables,
    logs: Tables,
    campaign: Campaign,
    budget_bytes: int,
    named: str | None,
    circuit: UserCircuit | None = None,
) -> Scores:
    exported = choose(fitted, budget_bytes, named)
    scores = score_models(fitted, predictions, campaign.split, exported, budget_bytes)
    models = {name: one.model for name, one in fitted.items()}
    scores = with_user_tables(scores, models, logs, campaign, circuit, predictions)
    if adaptation := score_adaptation(fitted, predictions, campaign, budget_bytes):
        scores = scores.model_copy(update={"adaptation": adaptation})
        for caution in adaptation.cautions:
            logger.warning("%s", caution)
    return with_probes(scores, fitted, predictions, select(logs, campaign.split.seen))


def score_soc_scenarios(
    fitted: Mapping[str, FittedEstimator],
    logs: Tables,
    campaign: Campaign,
    settings: SocScoringSettings,
    budget_bytes: int,
    named: str | None,
    circuit: UserCircuit | None = None,
) -> tuple[Trials, SocScores]:
    exported = choose(fitted, budget_bytes, named)
    scenarios = plan_scenarios(logs, campaign, settings)
    estimators = {name: one.estimator for name, one in fitted.items()}
    trials = run_trials(estimators, scenarios, settings.converged_points)
    scores = score_estimators(fitted, scenarios, trials, settings, exported, budget_bytes)
    models = {name: e.model for name, e in estimators.items() if isinstance(e, KalmanEstimator)}
    scores = with_user_tables(scores, models, logs, campaign, circuit)
    for sentence in (*scores.verdict(), *["The logs are simulated."] * campaign.simulated):
        logger.info("%s", sentence)
    return trials, scores


def create_pipeline() -> Pipeline:
    logs = ["resampled_logs", "campaign"]
    return pipeline_of(
        (predict_unseen_logs, ["models", *logs], "predictions"),
        (score_predictions, ["models", "predictions", *logs, *CHOICE, "user_circuit"], "scores"),
        (draw_plots, ["scores", "models", "predictions"], "plots"),
        (render_report, ["scores", "plots", *ABOUT_THE_DATA], "report"),
    )


def create_soc_pipeline() -> Pipeline:
    scored = ["soc_models", "resampled_logs", "campaign", "params:soc_scoring", *CHOICE]
    return pipeline_of(
        (score_soc_scenarios, [*scored, "user_circuit"], ["soc_trials", "soc_scores"]),
        (draw_soc_plots, ["soc_scores", "soc_models", "soc_trials"], "soc_plots"),
        (render_report, ["soc_scores", "soc_plots", *ABOUT_THE_DATA], "soc_report"),
    )
