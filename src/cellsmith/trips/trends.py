"""Statistics over trips: how energy shares move with temperature, and which signals tell most."""

from typing import get_args

import pandas as pd
from scipy import stats
from sklearn.linear_model import LassoCV
from sklearn.model_selection import PredefinedSplit

from cellsmith.learning.folds import deal_folds
from cellsmith.learning.ridge import FOLDS, standardised
from cellsmith.trips.classical import Target
from cellsmith.trips.signals import LABELS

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
    """The trips that count for a trend. Both shares need the heater's energy to be known."""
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


def rank_signals(steps: pd.DataFrame) -> pd.DataFrame:
    """Rank the signals by their LASSO weights, with signals and targets standardised.

    The penalty is the one that does best on trips that are left out.
    """
    folds, parts = steps["trip"].map(deal_folds(steps["trip"], FOLDS)), []
    for target in get_args(Target):
        signals = steps[[name for name in LABELS if name != target]].dropna(axis=1, how="all")
        lasso = LassoCV(cv=PredefinedSplit(folds), eps=3e-3, max_iter=20_000)
        lasso.fit(standardised(signals)[0], standardised(steps[[target]])[0][:, 0])
        part = pd.DataFrame({"target": target, "signal": signals.columns, "weight": lasso.coef_})
        parts.append(part.sort_values("weight", key=abs, ascending=False))
    return pd.concat(parts, ignore_index=True)
