"""Resampled logs to forecasters of the SOC, their scores and a report."""

import pandas as pd
from kedro.pipeline import Pipeline

from cellsmith.learning.campaign import Campaign
from cellsmith.learning.choice import require_configured
from cellsmith.partitions.tables import Tables
from cellsmith.pipelines.tracking.studies import track_forecast_trial
from cellsmith.pipelines.wiring import Files, pipeline_of
from cellsmith.soc.fitting.settings import SocSettings
from cellsmith.soc.fitting.tournament import fit_estimators
from cellsmith.soc.forecasting.cases import (
    cases_of,
    drives_and_charges,
    refuse_short_logs,
    with_estimates,
)
from cellsmith.soc.forecasting.report import draw_plots, render_report
from cellsmith.soc.forecasting.scores import comparisons, score
from cellsmith.soc.forecasting.settings import ForecastSettings
from cellsmith.soc.forecasting.storage import Forecasters


def estimate_present_soc(
    logs: Tables, campaign: Campaign, settings: ForecastSettings, soc: SocSettings, budget: int
) -> tuple[Forecasters, Tables]:
    name = settings.estimator
    require_configured([name], "forecast.estimator", soc.candidates, "soc")
    tracks = drives_and_charges(logs, campaign)
    refuse_short_logs(tracks, campaign, max(settings.horizons_min), max(settings.steps_s))
    alone = soc.model_copy(update={"train": (name,)})
    estimator = dict(fit_estimators(logs, campaign, alone, budget))[name].estimator
    return Forecasters(estimator), with_estimates(tracks, estimator)


def search_forecasters(
    present: Forecasters, tracks: Tables, campaign: Campaign, settings: ForecastSettings
) -> tuple[Forecasters, pd.DataFrame]:
    # Optuna is imported late so that no other pipeline waits for it.
    from cellsmith.soc.forecasting.search import search_all

    nets, trials = search_all(tracks, campaign, settings, track_forecast_trial)
    return Forecasters(present.estimator, nets), trials


def score_forecasts(
    forecasters: Forecasters, tracks: Tables, trials: pd.DataFrame, campaign: Campaign
) -> tuple[pd.DataFrame, Files]:
    held = list(comparisons(tracks, campaign, list(forecasters.nets.values())))
    scores, ahead = score(held), held[-1].ahead
    training = cases_of(tracks, campaign, "training", ahead.step_s, ahead.horizons_min)
    plots = draw_plots(scores, trials, held[-1], training)
    return scores, plots | {"report.html": render_report(scores, trials, campaign, plots).encode()}


def create_pipeline() -> Pipeline:
    present, tracks, trials = "forecast_estimator", "forecast_tracks", "forecast_trials"
    settings = ["campaign", "params:forecast"]
    return pipeline_of(
        (
            estimate_present_soc,
            ["resampled_logs", *settings, "params:soc", "params:budget_bytes"],
            [present, tracks],
        ),
        (search_forecasters, [present, tracks, *settings], ["forecaster", trials]),
        (
            score_forecasts,
            ["forecaster", tracks, trials, "campaign"],
            ["forecast_scores", "forecast_report"],
        ),
    )
