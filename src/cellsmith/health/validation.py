"""The families of capacity model, and their nested validation by whole cells.

A cell has no say in its own model, settings or interval.
"""

import time
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import ParameterGrid, ParameterSampler
from sklearn.neighbors import KNeighborsRegressor
from sklearn.neural_network import MLPRegressor
from sklearn.svm import SVR

from cellsmith.common.arrays import FloatArray
from cellsmith.health.features import CONDITIONS
from cellsmith.health.settings import AgeingSettings, Family
from cellsmith.health.small import VIEWS, Intervals, Layers, conditions_of, least_scales, nearest
from cellsmith.learning.folds import deal_folds
from cellsmith.learning.ridge import solve_ridge

_PENALTIES = [0.03, 0.003, 0.2]  # The first stands unless another is clearly better.
SPACES: dict[Family, dict[str, list[Any]]] = {
    "cycle_count": {"penalty": _PENALTIES},
    "ridge": {"penalty": _PENALTIES},
    "local_ridge": {"penalty": _PENALTIES},
    "svr": {"C": [1, 3, 10], "gamma": [0.01, 0.03, 0.1]},
    "knn": {"n_neighbors": [3, 10, 30], "weights": ["uniform", "distance"]},
    "xgboost": {"max_depth": [2, 3, 5], "learning_rate": [0.05, 0.15], "subsample": [0.6, 1.0]},
    "mlp": {"units": [8, 16, 32], "alpha": [0.3, 1, 3, 10]},
    "lstm": {"units": [8, 16], "learning_rate": [0.01, 0.02], "weight_decay": [0.01, 0.3]},
}
LINEAR = ("cycle_count", "ridge", "local_ridge")
MOST_SVR_ROWS = 1500  # Its time grows faster than their square.

CONFIDENCE = 0.95
TEST = -1  # The fold of the cells that no model is trained on.


@dataclass(frozen=True)
class Inputs:
    names: tuple[str, ...]  # They open with `CONDITIONS`.
    sequence: tuple[str, ...]  # What the LSTM steps through, oldest first, beside the names.
    optional: tuple[str, ...] = ()  # Where one is NaN, the training rows' median stands in.

    def read_by(self, family: Family) -> tuple[str, ...]:
        if family == "cycle_count":
            return (*CONDITIONS, "cycle")
        return (*self.names, *self.optional, *(self.sequence if family == "lstm" else ()))


@dataclass(frozen=True)
class Fitted:
    predict: Callable[[FloatArray], FloatArray]
    layers: Layers | None = None  # Of a family that has a C form.


def trials_of(family: Family, settings: AgeingSettings) -> list[dict[str, Any]]:
    """The settings to try. No score affects the draws, so the same ones serve every fold."""
    grid = ParameterGrid(SPACES[family])
    if family in LINEAR or settings.trials >= len(grid):
        return list(grid)
    return list(ParameterSampler(SPACES[family], settings.trials, random_state=settings.seed))


def fit(
    family: Family, trial: dict[str, Any], rows: pd.DataFrame, of: Inputs, settings: AgeingSettings
) -> Fitted:
    names = of.read_by(family)
    usual = rows[list(names)].median().fillna(0.0).to_numpy()

    def filled(inputs: FloatArray) -> FloatArray:
        return np.where(np.isnan(inputs), usual, inputs)

    inputs = filled(rows[list(names)].to_numpy(float))
    fitted = _fit(family, trial, inputs, rows["capacity_ah"].to_numpy(), of, settings)
    return Fitted(lambda new: fitted.predict(filled(new)), fitted.layers)


def _fit(
    family: Family,
    trial: dict[str, Any],
    inputs: FloatArray,
    target_ah: FloatArray,
    of: Inputs,
    settings: AgeingSettings,
) -> Fitted:
    names = of.read_by(family)
    if family in LINEAR:
        return _fit_linear(inputs, target_ah, names, trial["penalty"], local=family != "ridge")
    mean, scale = _scaling(inputs, names)
    mean_ah, scale_ah = target_ah.mean(), max(target_ah.std(), 1e-6)
    scaled, target = (inputs - mean) / scale, (target_ah - mean_ah) / scale_ah
    stride = -(-len(target) // MOST_SVR_ROWS) if family == "svr" else 1
    model = _regressor(family, trial, len(target), len(of.sequence), settings)
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        model.fit(scaled[::stride], target[::stride])
    layers = None
    if family == "mlp":
        hidden = _unscaled(model.intercepts_[0], model.coefs_[0].T, mean, scale)
        output = np.r_[model.intercepts_[1], model.coefs_[1][:, 0]] * scale_ah
        output[0] += mean_ah
        layers = Layers(hidden, output[None])
    return Fitted(lambda new: mean_ah + scale_ah * model.predict((new - mean) / scale), layers)


def _regressor(
    family: Family, trial: dict[str, Any], rows: int, steps: int, settings: AgeingSettings
) -> Any:
    if family == "svr":
        return SVR(epsilon=0.05, **trial)
    if family == "knn":
        count = min(trial["n_neighbors"], rows)
        return KNeighborsRegressor(count, weights=trial["weights"], algorithm="brute")
    if family == "mlp":
        options = {"solver": "lbfgs", "max_iter": 120, "random_state": settings.seed}
        return MLPRegressor(hidden_layer_sizes=[trial["units"]], alpha=trial["alpha"], **options)
    if family == "xgboost":
        from xgboost import XGBRegressor

        return XGBRegressor(
            n_estimators=120, max_bin=64, n_jobs=1, random_state=settings.seed, **trial
        )
    from cellsmith.health.lstm import LstmRegressor

    return LstmRegressor(steps, settings.lstm_batches, settings.seed, **trial)


def _scaling(inputs: FloatArray, names: tuple[str, ...]) -> tuple[FloatArray, FloatArray]:
    return inputs.mean(axis=0), np.maximum(inputs.std(axis=0), least_scales(inputs, names))


def _unscaled(bias: Any, weights: FloatArray, mean: FloatArray, scale: FloatArray) -> FloatArray:
    return np.column_stack([bias - weights @ (mean / scale), weights / scale])


def _fit_linear(
    inputs: FloatArray, target_ah: FloatArray, names: tuple[str, ...], penalty: float, local: bool
) -> Fitted:
    """Fit a ridge regression, or with `local` one for each condition of load and temperature."""
    centres = conditions_of(inputs)
    condition, rows = nearest(inputs, centres), []
    for index in range(len(centres) if local else 1):
        own = condition == index
        if not local or own.sum() <= len(names):
            own = np.ones(len(inputs), bool)
        mean, scale = _scaling(inputs[own], names)
        slopes, intercept = solve_ridge((inputs[own] - mean) / scale, target_ah[own], penalty)
        rows.append(_unscaled(intercept, slopes, mean, scale))
    layers = Layers(np.empty((0, 1 + len(names))), np.vstack(rows))
    return Fitted(lambda new: layers.predict(new, centres), layers)


@dataclass(frozen=True)
class Validated:
    estimates: pd.DataFrame  # `estimate_ah` and `half_width_ah`, with the index of the rows.
    inner_rmse_ah: dict[int, FloatArray]  # What each fold's choice scored on the other cells.
    trial: dict[str, Any]  # The best over all training cells, which `fitted` has.
    fitted: Fitted
    intervals: Intervals
    training_s_per_1000: float
    prediction_s_per_1000: float


def folds_of(cycles: pd.DataFrame, count: int) -> pd.Series:
    """Each cell's fold. Cells are dealt in order of temperature, so each fold has every climate."""
    cells = cycles.groupby("cell")["ambient_c"].median().sort_values(kind="stable").index
    return pd.Series(deal_folds(cells, count))


def rmse_by_cell(errors: FloatArray, cells: pd.Series) -> FloatArray:
    return np.sqrt(pd.Series(errors**2).groupby(cells.to_numpy()).mean().to_numpy())


def choose(rmse_ah: Sequence[FloatArray], first_stands: bool) -> int:
    """Pick the least mean over cells. If the first stands, it yields only to a paired t-test.

    Among a few cells the best is mostly the luckiest, so a sound default is worth keeping.
    """
    best = int(np.argmin(np.mean(rmse_ah, axis=1)))
    if not (first_stands and best):
        return best
    gain_ah = rmse_ah[0] - rmse_ah[best]
    if (cells := len(gain_ah)) < 2:
        return 0
    margin_ah = stdtrit(cells - 1, CONFIDENCE) * gain_ah.std(ddof=1) / np.sqrt(cells)
    return best if gain_ah.mean() > margin_ah else 0


def validate(family: Family, rows: pd.DataFrame, of: Inputs, settings: AgeingSettings) -> Validated:
    """Cross-validate a family on `rows`, which has the inputs, `cell`, `fold` and `capacity_ah`."""
    known = rows[rows["fold"] != TEST]
    if len(known) > settings.most_rows:
        known = known.sample(settings.most_rows, random_state=settings.seed)
    fold, columns = known["fold"].to_numpy(), list(of.read_by(family))
    inputs, target_ah = known[columns].to_numpy(float), known["capacity_ah"].to_numpy()
    folds, trials = sorted(set(fold.tolist())), trials_of(family, settings)

    # errors_ah[outer][trial] is for each row, from a model that saw neither its fold nor `outer`.
    errors_ah = {outer: np.full((len(trials), len(known)), np.nan) for outer in (*folds, TEST)}
    models: dict[tuple[int, int], Fitted] = {}
    for index, trial in enumerate(trials):
        for first, second in combinations(errors_ah, 2):
            if (out := (fold == first) | (fold == second)).all():
                continue
            fitted = fit(family, trial, known[~out], of, settings)
            for outer, inner in ((first, second), (second, first)):
                if (own := fold == inner).any():
                    errors_ah[outer][index, own] = fitted.predict(inputs[own]) - target_ah[own]
            if second == TEST:
                models[first, index] = fitted

    estimates = pd.DataFrame(np.nan, rows.index, ["estimate_ah", "half_width_ah"])
    inner_rmse_ah, predicting_s, training_s = {}, 0.0, 0.0
    for outer, errors in errors_ah.items():
        # With two folds nothing is left to choose on: the first trial stands, with no interval.
        others = fold != outer
        scores = [rmse_by_cell(one[others], known["cell"][others]) for one in errors]
        best = choose(scores, first_stands=family in LINEAR)
        inner_rmse_ah[outer] = scores[best]
        intervals = Intervals.fit(known[others], of.names, errors[best, others])
        if outer == TEST:
            started = time.process_time()
            models[TEST, best] = fit(family, trials[best], known, of, settings)
            training_s = time.process_time() - started
        if len(held := rows[rows["fold"] == outer]):
            started = time.process_time()
            estimate_ah = models[outer, best].predict(held[columns].to_numpy(float))
            predicting_s += time.process_time() - started
            seen = held[list(of.names)].to_numpy(float)
            half_ah = intervals.half_widths_ah(seen, intervals.extrapolation_factor(seen))
            estimates.loc[held.index] = np.column_stack([estimate_ah, half_ah])
    times_s = 1000 * training_s / len(known), 1000 * predicting_s / len(rows)
    return Validated(
        estimates, inner_rmse_ah, trials[best], models[TEST, best], intervals, *times_s
    )


def importance_ah(cycles: pd.DataFrame, view: str, settings: AgeingSettings) -> pd.Series:
    """How much XGBoost's RMSE on left-out cells rises when one input is shuffled."""
    names = VIEWS[view]
    rows = cycles.dropna(subset=list(names))
    fold = rows["cell"].map(folds_of(rows, settings.folds)).to_numpy()
    random = np.random.default_rng(settings.seed)
    errors_ah = np.zeros((1 + len(names), len(rows)))
    for held in (fold == one for one in np.unique(fold)):
        fitted = fit("xgboost", {"max_depth": 3}, rows[~held], Inputs(names, ()), settings)
        for index in range(1 + len(names)):
            inputs = rows.loc[held, list(names)].to_numpy(float, copy=True)
            if index:
                inputs[:, index - 1] = random.permutation(inputs[:, index - 1])
            errors_ah[index, held] = fitted.predict(inputs) - rows.loc[held, "capacity_ah"]
    whole_ah, *shuffled_ah = (rmse_by_cell(errors, rows["cell"]).mean() for errors in errors_ah)
    return pd.Series(np.array(shuffled_ah) - whole_ah, names).sort_values()
