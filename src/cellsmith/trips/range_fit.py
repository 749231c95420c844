"""Fits the range model, and scores it on trips that it never saw."""

from dataclasses import asdict

import numpy as np
import pandas as pd

from cellsmith.common.arrays import SECONDS_PER_HOUR
from cellsmith.common.errors import InputError
from cellsmith.common.progress import progress
from cellsmith.learning.folds import deal_folds
from cellsmith.learning.ridge import FOLDS, fit_ridge
from cellsmith.trips.range import WH_PER_KWH, Conditions, RangeModel, RecentDriving
from cellsmith.trips.settings import TripSettings
from cellsmith.trips.trip import by_trip, each_trip

COVERAGE = 0.9
CASE_EVERY_S = 60.0
LEAST_AHEAD_KM = 5.0  # Over less, one hill or one stop decides the energy per km.
LEAST_WH_KM = 20.0  # A long descent can give none at all, which has no logarithm.
FEWEST_TRIPS = 4
PLUGGED_SHARE = 0.2
CONDITIONS = list(Conditions.__dataclass_fields__)


def range_cases(steps: pd.DataFrame, period_s: float) -> pd.DataFrame:
    """A case for each minute: what is known by then, and the energy per km from there on."""

    def cases(trip: pd.DataFrame) -> pd.DataFrame:
        recent, known = RecentDriving(), []
        for row in trip[CONDITIONS].to_dict("records"):
            recent.step(period_s, **row)
            known.append(asdict(recent.conditions()))
        km, wh = (total.cumsum() for total in _km_and_wh(trip, period_s))
        table = pd.DataFrame(known, trip.index).assign(
            trip=trip["trip"],
            role=trip["role"],
            so_far_wh_km=wh / km.where(km > 0.5),
            actual_wh_km=(wh.iloc[-1] - wh) / (km.iloc[-1] - km),
        )
        stride = max(round(CASE_EVERY_S / period_s), 1)
        return table[km.iloc[-1] - km >= LEAST_AHEAD_KM].iloc[stride - 1 :: stride]

    return by_trip(_driving(steps), cases)


def fit_range(steps: pd.DataFrame, cases: pd.DataFrame, settings: TripSettings) -> RangeModel:
    if cases["trip"].nunique() < FEWEST_TRIPS:
        raise InputError(
            f"The range model needs {FEWEST_TRIPS} training trips of over {LEAST_AHEAD_KM:g} km, "
            f"and has {cases['trip'].nunique()}. Add longer trips, or test on fewer."
        )
    terms = pd.DataFrame([one.terms() for one in conditions_of(cases)], cases.index)
    log_wh_km = np.log(cases["actual_wh_km"].clip(lower=LEAST_WH_KM))
    formula, errors = fit_ridge(terms, log_wh_km, cases["trip"])
    weights = 1 / cases["trip"].map(cases["trip"].value_counts())
    tails = [(1 - COVERAGE) / 2, (1 + COVERAGE) / 2]
    low, high = np.exp(np.quantile(-errors, tails, weights=weights, method="inverted_cdf"))
    km, wh = _km_and_wh(_driving(steps), settings.period_s)
    return RangeModel(
        log_wh_km=formula,
        low_factor=low,
        high_factor=high,
        coverage=COVERAGE,
        fleet_wh_km=wh.sum() / km.sum(),
        full_kwh=_full_kwh(steps, settings.period_s),
        reserve_soc=settings.reserve_soc,
        simulated=settings.data_dir is None,
    )


def conditions_of(cases: pd.DataFrame) -> list[Conditions]:
    return [Conditions(**row) for row in cases[CONDITIONS].to_dict("records")]


def _driving(steps: pd.DataFrame) -> pd.DataFrame:
    """The steps that no charger had a part in. One stray sample at a halt is no charger."""
    return steps[steps["plugged_in"] < PLUGGED_SHARE]


def _km_and_wh(steps: pd.DataFrame, period_s: float) -> tuple[pd.Series, pd.Series]:
    hours = period_s / SECONDS_PER_HOUR
    return steps["speed_kmh"].abs() * hours, steps["drawn_kw"] * hours * WH_PER_KWH


def _full_kwh(steps: pd.DataFrame, period_s: float) -> float:
    used = kwh = 0.0
    for trip in each_trip(steps):
        driven = _driving(trip.assign(used=-trip["soc"].diff()).dropna(subset="used"))
        used += driven["used"].sum()
        kwh += _km_and_wh(driven, period_s)[1].sum() / WH_PER_KWH
    if used <= 0 or kwh <= 0:
        raise InputError("SOC does not fall as the trips use energy. Check trips.columns.")
    return kwh / used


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
    """Predict the test trips by the stored model, and every trip by a model fitted without it."""
    cases = range_cases(steps, settings.period_s)
    parts = [predict_range(model, cases[cases["role"] == "test"]).assign(group="test trips")]
    folds = cases["trip"].map(deal_folds(cases["trip"], FOLDS))
    for _, out in progress(cases.groupby(folds), "Scoring the range", unit="fold"):
        other_steps, other_cases = (t[~t["trip"].isin(out["trip"])] for t in (steps, cases))
        refitted = fit_range(other_steps, other_cases, settings)
        parts.append(predict_range(refitted, out).assign(group="each trip left out"))
    return pd.concat(parts, ignore_index=True)


def range_scores(predicted: pd.DataFrame) -> pd.DataFrame:
    """Score the predictions by group. Each figure is the mean over trips of a trip's own."""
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
