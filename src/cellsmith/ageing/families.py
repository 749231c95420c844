"""The models that are compared, and the settings that their search draws from."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import ParameterGrid, ParameterSampler
from sklearn.neighbors import KNeighborsRegressor
from sklearn.neural_network import MLPRegressor
from sklearn.svm import SVR

from cellsmith.ageing.features import CONDITIONS
from cellsmith.ageing.settings import AgeingSettings, Family
from cellsmith.ageing.small import Layers, conditions_of, least_scales, nearest
from cellsmith.common.arrays import FloatArray
from cellsmith.fitting.ridge import solve_ridge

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
    from cellsmith.ageing.lstm import LstmRegressor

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
