"""Ridge regression, with its penalty chosen on trips that are left out."""

import numpy as np
import pandas as pd
from sklearn.linear_model import ridge_regression

from cellsmith.common.arrays import FloatArray, IntArray
from cellsmith.trips.linear import Linear, Term

PENALTIES = np.logspace(-6, 1, 15)  # For each row.
FOLDS = 10


def folds_of(trips: pd.Series) -> IntArray:
    """For each row its fold. A trip lies in one."""
    return pd.factorize(trips)[0] % FOLDS


def standardised(inputs: pd.DataFrame) -> tuple[FloatArray, pd.Series]:
    """With zero for a missing value; and each input's scale."""
    scale = inputs.std().where(lambda spread: spread > 1e-12, 1.0)
    return ((inputs - inputs.mean()) / scale).fillna(0.0).to_numpy(), scale


def fit_ridge(
    inputs: pd.DataFrame, target: pd.Series, trips: pd.Series
) -> tuple[Linear, FloatArray]:
    """The formula, and each row's error when its trip was left out. Every trip weighs the same."""
    inputs = inputs.dropna(axis=1, how="all")
    scaled, scale = standardised(inputs)
    wanted, folds = target.to_numpy(), folds_of(trips)
    weights = 1 / trips.map(trips.value_counts()).to_numpy(float)
    errors = np.empty((len(wanted), len(PENALTIES)))
    for fold in np.unique(folds):
        out = folds == fold
        slopes, intercepts = _solved(scaled[~out], wanted[~out], weights[~out])
        errors[out] = scaled[out] @ slopes.T + intercepts - wanted[out, None]
    best = int(np.argmin(weights @ errors**2))
    slopes, intercepts = _solved(scaled, wanted, weights)
    terms = {
        name: Term(weight=slope / scale[name], mean=one.mean(), low=one.min(), high=one.max())
        for (name, one), slope in zip(inputs.items(), slopes[best], strict=True)
    }
    return Linear(intercept=intercepts[best], terms=terms), errors[:, best]


def _solved(
    scaled: FloatArray, wanted: FloatArray, weights: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Slopes `[penalty, input]` and intercepts `[penalty]`."""
    weights = weights / weights.sum()
    centre, level = weights @ scaled, weights @ wanted
    copies = np.tile((wanted - level)[:, None], len(PENALTIES))
    slopes = ridge_regression(scaled - centre, copies, PENALTIES, sample_weight=weights)
    return slopes, level - slopes @ centre
