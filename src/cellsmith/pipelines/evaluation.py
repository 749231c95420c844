"""Fitted candidates to scores, plots and the report."""

from collections.abc import Mapping

from kedro.pipeline import Pipeline

from cellsmith.common.lazy import LazyMap
from cellsmith.fitting.campaign import Campaign
from cellsmith.fitting.choice import choose
from cellsmith.fitting.fitted import Fitted
from cellsmith.partitions.tables import Tables, select
from cellsmith.pipelines.wiring import pipeline_of
from cellsmith.scoring.plots import draw_plots
from cellsmith.scoring.predictions import prediction_table
from cellsmith.scoring.probes import with_probes
from cellsmith.scoring.report import render_report
from cellsmith.scoring.scores import Scores, score_models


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
) -> Scores:
    exported = choose(fitted, budget_bytes, named)
    scores = score_models(fitted, predictions, campaign.split, exported, budget_bytes)
    return with_probes(scores, fitted, predictions, select(logs, campaign.split.train))


def create_pipeline() -> Pipeline:
    return pipeline_of(
        (predict_unseen_logs, ["models", "resampled_logs", "campaign"], "predictions"),
        (
            score_predictions,
            [
                "models",
                "predictions",
                "resampled_logs",
                "campaign",
                "params:budget_bytes",
                "params:model",
            ],
            "scores",
        ),
        (draw_plots, ["scores", "models", "predictions"], "plots"),
        (render_report, ["scores", "plots", "campaign", "data_quality", "soc_anchors"], "report"),
    )
