"""Battery temperature some minutes ahead, and its errors beside two simpler forecasts."""

from collections.abc import Sequence
from typing import Self

import numpy as np
import pandas as pd

from cellsmith.common.arrays import FloatArray
from cellsmith.common.errors import InputError
from cellsmith.common.sealed import Sealed
from cellsmith.learning.ridge import LinearFormula, fit_ridge
from cellsmith.trips.classical import LumpedThermal
from cellsmith.trips.trip import by_trip, each_trip, smoothed

MEMORIES_S = (30.0, 120.0, 600.0)


class TemperatureForecast(Sealed):
    period_s: float
    rise_c: dict[int, LinearFormula]  # By the minutes ahead.

    @classmethod
    def fit(cls, steps: pd.DataFrame, period_s: float, horizons_min: Sequence[int]) -> Self:
        terms, rise_c = by_trip(steps, lambda trip: _terms(trip, period_s)), {}
        for minutes in horizons_min:
            rise = (later_c(steps, minutes, period_s) - steps["battery_c"]).dropna()
            trips = steps.loc[rise.index, "trip"]
            if trips.nunique() < 3:
                raise InputError(
                    f"Fewer than 3 training trips last over {minutes} minutes. "
                    "Shorten trips.horizons_min."
                )
            rise_c[minutes] = fit_ridge(terms.loc[rise.index], rise, trips)[0]
        return cls(period_s=period_s, rise_c=rise_c)

    def ahead_c(self, trip: pd.DataFrame, minutes: int) -> FloatArray:
        return trip["battery_c"].to_numpy() + self.rise_c[minutes](_terms(trip, self.period_s))


def later_c(steps: pd.DataFrame, minutes: int, period_s: float) -> pd.Series:
    return steps.groupby("trip")["battery_c"].shift(-round(60 * minutes / period_s))


def _terms(trip: pd.DataFrame, period_s: float) -> pd.DataFrame:
    now_c = trip["battery_c"]
    risen_c = now_c - now_c.iloc[0]
    terms = {
        "battery_c": now_c,
        "ambient_c": trip["ambient_c"],
        "soc": trip["soc"],
        "risen_c": risen_c,
        "speed_kmh": smoothed(trip["speed_kmh"], MEMORIES_S[1], period_s),
        "settled": smoothed(pd.Series(1.0, trip.index), MEMORIES_S[-1], period_s),
    }
    for seconds in MEMORIES_S:
        terms[f"heat_{seconds:g}s"] = smoothed(trip["current_a2"], seconds, period_s)
        # A sensor that has just ticked up is a whole degree from its next tick.
        terms[f"risen_{seconds:g}s"] = risen_c - smoothed(risen_c, seconds, period_s)
    return pd.DataFrame(terms)


def forecast_scores(
    forecast: TemperatureForecast, thermal: LumpedThermal, steps: pd.DataFrame
) -> pd.DataFrame:
    """Score the forecast beside the held reading and the lumped model at the mean load so far."""
    period_s, rows = forecast.period_s, []
    for minutes in forecast.rise_c:
        forecasts_c = {
            "model": [forecast.ahead_c(trip, minutes) for trip in each_trip(steps)],
            "held": [trip["battery_c"] for trip in each_trip(steps)],
            "lumped": [_run_on(thermal, trip, minutes, period_s) for trip in each_trip(steps)],
        }
        actual_c = later_c(steps, minutes, period_s)
        rmse_c = {
            f"{name}_rmse_c": ((np.concatenate(parts) - actual_c) ** 2).mean() ** 0.5
            for name, parts in forecasts_c.items()
        }
        rows.append({"horizon_min": minutes, "cases": actual_c.count(), **rmse_c})
    return pd.DataFrame(rows).query("cases > 0")


def _run_on(
    thermal: LumpedThermal, trip: pd.DataFrame, minutes: int, period_s: float
) -> FloatArray:
    ones = np.ones(round(60 * minutes / period_s) + 1)
    known = zip(
        trip["battery_c"], trip["current_a2"].expanding().mean(), trip["ambient_c"], strict=True
    )
    return np.array(
        [thermal.run(now, a2 * ones, air * ones, period_s)[-2:].mean() for now, a2, air in known]
    )
