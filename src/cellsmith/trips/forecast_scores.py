"""The errors of the battery temperature's forecast, and of two simpler ones."""

import numpy as np
import pandas as pd

from cellsmith.common.arrays import FloatArray
from cellsmith.trips.forecast import TemperatureForecast, later_c
from cellsmith.trips.steps import each_trip
from cellsmith.trips.thermal import LumpedThermal


def forecast_scores(
    forecast: TemperatureForecast, thermal: LumpedThermal, steps: pd.DataFrame
) -> pd.DataFrame:
    """Beside holding the reading, and the lumped model run on at the trip's mean load so far."""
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
