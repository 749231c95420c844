"""How the shares of energy move with temperature, with one point a trip."""

import pandas as pd
from scipy import stats

CONFIDENCE = 0.95
FEWEST_TRIPS = 4
# For each share: the temperature that it is set against, and where its level is quoted.
TRENDS = {"heating_share": ("ambient_c", -3.0), "recuperation_share": ("battery_c", 10.0)}
COLUMNS = [
    *("share", "against", "group", "trips", "slope", "slope_low", "slope_high"),
    *("at_c", "level", "level_low", "level_high", "from_c", "to_c"),
]


def groups_of(summaries: pd.DataFrame, cold_below_c: float) -> dict[str, pd.DataFrame]:
    return {"all": summaries, "cold": summaries[summaries["ambient_c"] < cold_below_c]}


def sound_points(trips: pd.DataFrame, share: str) -> pd.DataFrame:
    """Both shares rest on the heater's energy, so a trip without it has no part in either."""
    return trips.dropna(subset=[share, TRENDS[share][0], "heating_kwh"])


def fit_trends(summaries: pd.DataFrame, cold_below_c: float) -> pd.DataFrame:
    """Least-squares lines in percentage points and °C, with Student's intervals."""
    rows = []
    for share, (against, at_c) in TRENDS.items():
        for group, trips in groups_of(summaries, cold_below_c).items():
            points = sound_points(trips, share)
            if len(points) < FEWEST_TRIPS or points[against].nunique() < 2:
                continue
            line = stats.linregress(points[against] - at_c, 100 * points[share])
            reach = stats.t.ppf((1 + CONFIDENCE) / 2, len(points) - 2)
            slope, level = (
                (value, value - reach * error, value + reach * error)
                for value, error in (
                    (line.slope, line.stderr),
                    (line.intercept, line.intercept_stderr),
                )
            )
            span = points[against].min(), points[against].max()
            rows.append((share, against, group, len(points), *slope, at_c, *level, *span))
    return pd.DataFrame(rows, columns=COLUMNS)
