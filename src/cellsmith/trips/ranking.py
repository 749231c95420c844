"""Ranks the signals by how well they tell SOC and battery temperature, by LASSO."""

from typing import get_args

import pandas as pd
from sklearn.linear_model import LassoCV
from sklearn.model_selection import PredefinedSplit

from cellsmith.fitting.folds import deal_folds
from cellsmith.fitting.ridge import FOLDS, standardised
from cellsmith.trips.classical import Target
from cellsmith.trips.signals import LABELS


def rank_signals(steps: pd.DataFrame) -> pd.DataFrame:
    """A weight is in the target's standard deviations for one of the signal's.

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
