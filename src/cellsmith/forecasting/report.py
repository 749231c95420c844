"""The forecast report, and its main figures as a table for the terminal."""

from collections.abc import Mapping

import pandas as pd

from cellsmith.common.columns import aligned
from cellsmith.fitting.campaign import Campaign
from cellsmith.forecasting.cases import GROUPS
from cellsmith.forecasting.scores import NAIVE
from cellsmith.scoring.pages import render_page

MEANINGS = {
    "no_change": "The SOC stays as it is estimated.",
    "mean_current": "The recent mean current goes on. Its window is the best on validation for "
    "each table and horizon.",
    "load": "The load goes on, as far as the cell lets it: a drive ends and a charge tapers. At "
    "rest it forecasts no change.",
    "habit": "The same, but at rest it forecasts the charge that followed such rests in training.",
    "lstm": "The published LSTM on seven inputs.",
}


def verdict(scores: pd.DataFrame) -> list[str]:
    """How the first learned forecaster does in each group, over all steps and horizons."""
    learned = scores[~scores["forecaster"].isin(NAIVE) & (scores["horizon_min"] > 0)]
    if learned.empty:
        return []
    name = learned["forecaster"].iloc[0]
    gains = learned[learned["forecaster"] == name].groupby("group", sort=False)["gain"]
    return [
        f"{GROUPS[group]}: the RMSE of '{name}' is {1 - gain.max():.2f} to {1 - gain.min():.2f} "
        "times that of the better naive forecast."
        for group, gain in gains
    ]


def overview(scores: pd.DataFrame, campaign: Campaign) -> list[str]:
    """Each forecaster at the finest step and the farthest horizon."""
    finest = scores[scores["step_s"] == scores["step_s"].min()]
    step_s, horizon_min = finest["step_s"].iloc[0], finest["horizon_min"].max()
    rmse = finest[finest["horizon_min"] == horizon_min].pivot_table(
        "rmse_points", "forecaster", "group", sort=False
    )
    rows = [
        [f"{name}{' (baseline)' * (name in NAIVE)}", *(f"{points:.2f}" for points in own)]
        for name, own in rmse.iterrows()
    ]
    logs = "simulated logs" if campaign.simulated else "logs kept out of training"
    return [
        *aligned([["Forecaster", *(GROUPS[group] for group in rmse.columns)], *rows]),
        f"Errors are RMSE in points of SOC, {horizon_min} min ahead with a record every "
        f"{step_s:g} s, on {logs}.",
    ]


def render_report(
    scores: pd.DataFrame, trials: pd.DataFrame, campaign: Campaign, plots: Mapping[str, bytes]
) -> str:
    tables = [
        {
            "title": f"{GROUPS[group]}, a record every {step_s:g} s",
            "logs": rows["logs"].max(),
            "horizons_min": rows["horizon_min"].unique(),
            "rows": {
                name: own.to_dict("records") for name, own in rows.groupby("forecaster", sort=False)
            },
        }
        for (step_s, group), rows in scores.groupby(["step_s", "group"], sort=False)
    ]
    return render_page(
        "cellsmith.forecasting",
        "forecast.html.j2",
        verdict=verdict(scores),
        meanings={name: MEANINGS[name] for name in scores["forecaster"].unique()},
        tables=tables,
        chosen=[row.dropna().to_dict() for _, row in trials[trials["chosen"]].iterrows()],
        trial_count=trials.groupby("name").size().max(),
        campaign=campaign,
        images=plots,
    )
