"""Scores the range model on trips that it never saw."""

import pandas as pd

from cellsmith.common.progress import progress
from cellsmith.fitting.folds import deal_folds
from cellsmith.fitting.ridge import FOLDS
from cellsmith.trips.range import RangeModel
from cellsmith.trips.range_fit import conditions_of, fit_range, range_cases
from cellsmith.trips.settings import TripSettings


def predict_range(model: RangeModel, cases: pd.DataFrame) -> pd.DataFrame:
    estimates = [model.predict(one, soc=1.0) for one in conditions_of(cases)]
    return cases.assign(
        model_wh_km=[one.energy_wh_km for one in estimates],
        low_wh_km=[one.energy_low_wh_km for one in estimates],
        high_wh_km=[one.energy_high_wh_km for one in estimates],
        fleet_wh_km=model.fleet_wh_km,
        so_far_wh_km=cases["so_far_wh_km"].fillna(model.fleet_wh_km),
    )


def unseen_range(model: RangeModel, steps: pd.DataFrame, settings: TripSettings) -> pd.DataFrame:
    """The stored model on the test trips; then every trip, by a model fitted without it."""
    cases = range_cases(steps, settings.period_s)
    parts = [predict_range(model, cases[cases["role"] == "test"]).assign(group="test trips")]
    folds = cases["trip"].map(deal_folds(cases["trip"], FOLDS))
    for _, out in progress(cases.groupby(folds), "Scoring the range", unit="fold"):
        other_steps, other_cases = (t[~t["trip"].isin(out["trip"])] for t in (steps, cases))
        refitted = fit_range(other_steps, other_cases, settings)
        parts.append(predict_range(refitted, out).assign(group="each trip left out"))
    return pd.concat(parts, ignore_index=True)


def range_scores(predicted: pd.DataFrame) -> pd.DataFrame:
    """Each figure is the mean over trips of that trip's own."""
    actual = predicted["actual_wh_km"]
    figures = pd.DataFrame(
        {
            f"{name}_mae_wh_km": (predicted[f"{name}_wh_km"] - actual).abs()
            for name in ("model", "fleet", "so_far")
        }
    ).assign(covered=actual.between(predicted["low_wh_km"], predicted["high_wh_km"]))
    trips = figures.groupby([predicted["group"], predicted["trip"]]).mean().groupby("group")
    scores = trips.mean().assign(trips=trips.size())
    scores["gain"] = 1 - scores["model_mae_wh_km"] / scores["fleet_mae_wh_km"]
    return scores.reset_index()
