"""Ridge regression, and the linear formula that it gives. It imports only NumPy and pydantic."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from cellsmith.common.arrays import FloatArray
from cellsmith.common.records import Record
from cellsmith.learning.folds import deal_folds

if TYPE_CHECKING:
    from pandas import DataFrame, Series

PENALTIES = np.logspace(-6, 1, 15)
FOLDS = 10


class Term(Record):
    weight: float
    mean: float  # It also stands in for a missing value.
    low: float  # With `high`, the trained range.
    high: float


class LinearFormula(Record):
    """The intercept, plus each weight times its input's distance from the training mean."""

    intercept: float
    terms: dict[str, Term]

    def __call__(self, inputs: Mapping[str, Any] | Any) -> Any:
        """The value for a mapping of numbers, or for each row of a table."""
        return self.intercept + sum(
            term.weight * np.nan_to_num(np.asarray(inputs[name], float) - term.mean)
            for name, term in self.terms.items()
        )


def ridge_slopes(
    inputs: FloatArray, target: FloatArray, penalties: ArrayLike, shares: FloatArray | None = None
) -> FloatArray:
    """`[penalty, input]` for centred data: the least mean square plus `penalty · |slopes|²`.

    `shares` weigh the rows, and add up to 1. By default all rows weigh the same.
    """
    weighted = inputs.T / len(inputs) if shares is None else inputs.T * shares
    normals = weighted @ inputs + np.reshape(penalties, (-1, 1, 1)) * np.eye(inputs.shape[1])
    return np.linalg.solve(normals, (weighted @ target)[None, :, None])[..., 0]


def solve_ridge(
    inputs: FloatArray, target: FloatArray, penalties: ArrayLike, weights: FloatArray | None = None
) -> tuple[FloatArray, FloatArray]:
    """Slopes `[penalty, input]` and intercepts `[penalty]`. The intercept is not penalised."""
    weights = np.ones(len(target)) if weights is None else weights
    shares = weights / weights.sum()
    centre, level = shares @ inputs, shares @ target
    slopes = ridge_slopes(inputs - centre, target - level, penalties, shares)
    return slopes, level - slopes @ centre


def standardised(inputs: "DataFrame") -> tuple[FloatArray, "Series"]:
    """The inputs' z-scores, with zero for a missing value, and each input's scale."""
    scale = inputs.std().where(lambda std: std > 1e-12, 1.0)
    return ((inputs - inputs.mean()) / scale).fillna(0.0).to_numpy(), scale


def fit_ridge(
    inputs: "DataFrame", target: "Series", groups: "Series"
) -> tuple[LinearFormula, FloatArray]:
    """The formula with the best penalty on left-out groups, and each row's error when left out.

    Every group weighs the same.
    """
    inputs = inputs.dropna(axis=1, how="all")
    scaled, scale = standardised(inputs)
    wanted, folds = target.to_numpy(), groups.map(deal_folds(groups, FOLDS)).to_numpy()
    weights = 1 / groups.map(groups.value_counts()).to_numpy(float)
    errors = np.empty((len(wanted), len(PENALTIES)))
    for out in (folds == fold for fold in np.unique(folds)):
        slopes, intercepts = solve_ridge(scaled[~out], wanted[~out], PENALTIES, weights[~out])
        errors[out] = scaled[out] @ slopes.T + intercepts - wanted[out, None]
    best = int(np.argmin(weights @ errors**2))
    slopes, intercepts = solve_ridge(scaled, wanted, PENALTIES, weights)
    terms = {
        name: Term(weight=slope / scale[name], mean=one.mean(), low=one.min(), high=one.max())
        for (name, one), slope in zip(inputs.items(), slopes[best], strict=True)
    }
    return LinearFormula(intercept=intercepts[best], terms=terms), errors[:, best]
