"""Scores the forecast of fade on left-out cells, beside SARIMAX, a line and "no change"."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd

from cellsmith.common.arrays import FloatArray, IntArray
from cellsmith.common.progress import progress
from cellsmith.health import forecast as fade
from cellsmith.health.cycles import new_capacity_ah
from cellsmith.health.fleet import Fleet
from cellsmith.health.forecast import (
    FadeForecaster,
    Forecast,
    every_cycle,
    origins,
    scaled_errors,
    steps,
)
from cellsmith.health.settings import AgeingSettings
from cellsmith.health.small import covering
from cellsmith.health.validation import TEST, folds_of

LINE_CYCLES = (10, 20, 40, 80, 10**6)
SARIMAX_ORDERS = ((0, 1, 1), (1, 1, 1))
NEAR_CYCLES = 10


@dataclass(frozen=True)
class Forecasts:
    scores: pd.DataFrame  # By model and cell. Empty if no two cells have lived long enough.
    curves: pd.DataFrame  # To plot: for each cell, the forecasts from one origin.


def no_change(history: FloatArray, ahead: IntArray) -> FloatArray:
    return np.full(len(ahead), history[-1])


def line(cycles: int, history: FloatArray, ahead: IntArray) -> FloatArray:
    recent = history[-cycles:]
    return recent.mean() + fade.slope(recent) * ((len(recent) - 1) / 2 + ahead)


def sarimax(order: tuple[int, int, int], history: FloatArray, ahead: IntArray) -> FloatArray:
    return _fitted_sarimax(order, tuple(history)).forecast(int(ahead.max()))[ahead - 1] / 100


@cache
def _fitted_sarimax(order: tuple[int, int, int], history: tuple[float, ...]) -> Any:
    from statsmodels.tsa.statespace.sarimax import SARIMAX

    with warnings.catch_warnings(record=True):
        model = SARIMAX(100 * np.array(history), order=order, trend="c", concentrate_scale=True)
        return model.fit(disp=False, cov_type="none")


def _lives(fleet: Fleet) -> tuple[dict[str, FloatArray], dict[str, float]]:
    """Each cell's state of health at each cycle, and the capacity that this is a share of."""
    lives, new_ah = {}, {}
    for cell, own in fleet.cycles.groupby("cell", sort=False):
        new_ah[cell] = new_capacity_ah(own)
        if any(origins(life := every_cycle(own).to_numpy() / new_ah[cell])):
            lives[cell] = life
    return lives, new_ah


def fit_forecaster(fleet: Fleet) -> FadeForecaster | None:
    training = [life for cell, life in _lives(fleet)[0].items() if cell in fleet.names("training")]
    return FadeForecaster.fit(training) if len(training) > 1 else None


def score_forecasts(fleet: Fleet, settings: AgeingSettings) -> Forecasts:
    lives, new_ah = _lives(fleet)
    folds = folds_of(fleet.training_cycles(), settings.folds).reindex(list(lives), fill_value=TEST)
    if folds[folds != TEST].nunique() < 2:
        return Forecasts(pd.DataFrame(), pd.DataFrame())
    scores, curves = [], []
    for fold, held in progress(folds.groupby(folds), "Forecasting fade", unit="fold"):
        training = [lives[cell] for cell in folds.index[~folds.isin([fold, TEST])]]
        furthest = fade.FURTHEST_LIVES * max(map(len, training))
        for name, forecast, half_width in _forecasters(training):
            for cell in held.index:
                own = {"model": name, "cell": cell, "role": "test" if fold == TEST else "left out"}
                life, scale_ah = lives[cell], new_ah[cell]
                measures = _measures(forecast, half_width, life, scale_ah)
                ends = _end_of_life(forecast, half_width, life, settings.end_of_life_soh, furthest)
                scores.append(own | measures | ends)
                curves.append(_curve(forecast, half_width, life, scale_ah).assign(**own))
    _fitted_sarimax.cache_clear()
    return Forecasts(pd.DataFrame(scores), pd.concat(curves, ignore_index=True))


def forecast_summary(scores: pd.DataFrame) -> pd.DataFrame:
    """The forecast scores' means over cells, by role and model."""
    if scores.empty:
        return scores
    return scores.groupby(["role", "model"], sort=False).mean(numeric_only=True).reset_index()


def _forecasters(training: Sequence[FloatArray]) -> Iterator[tuple[str, Forecast, float]]:
    """Yield each forecaster with its interval's half width. Baselines are tuned on `training`."""
    learned = FadeForecaster.fit(training)
    yield "blend", learned, learned.spread
    baselines: Mapping[str, list[Forecast]] = {
        "sarimax": [partial(sarimax, order) for order in SARIMAX_ORDERS],
        "line": [partial(line, cycles) for cycles in LINE_CYCLES],
        "no_change": [no_change],
    }
    for name, choices in baselines.items():
        errors = [scaled_errors(choice, training) for choice in choices]
        best = int(np.argmin([np.square(one).mean() for one in errors]))
        yield name, choices[best], covering(errors[best], len(training))


def _measures(
    forecast: Forecast, half_width: float, life: FloatArray, new_ah: float
) -> dict[str, Any]:
    ahead = np.concatenate([steps(len(came)) for _, came in origins(life)])
    scaled = scaled_errors(forecast, [life])
    errors_ah = new_ah * scaled * np.sqrt(ahead)
    return {
        "near_rmse_ah": np.sqrt(np.square(errors_ah[ahead <= NEAR_CYCLES]).mean()),
        "rmse_ah": np.sqrt(np.square(errors_ah).mean()),
        "coverage": (np.abs(scaled) <= half_width).mean(),
    }


def _end_of_life(
    forecast: Forecast, half_width: float, life: FloatArray, end_soh: float, furthest: int
) -> dict[str, float]:
    """Score the end of life, if the cell got there. A forecast that never does is `furthest`."""
    errors, covered = [], []
    for history, came in origins(life):
        if history.min() > end_soh and (true := fade.first_below(came, end_soh)):
            left = fade.cycles_left(forecast, half_width, history, end_soh, furthest)
            likely, soonest, latest = (cycles or furthest for cycles in left)
            errors.append(abs(likely - true))
            covered.append(soonest <= true <= latest)
    return {
        "end_mae_cycles": float(np.mean(errors or np.nan)),
        "end_coverage": float(np.mean(covered or np.nan)),
    }


def _curve(forecast: Forecast, half_width: float, life: FloatArray, new_ah: float) -> pd.DataFrame:
    cases = list(origins(life))
    history, came = cases[len(cases) // 3]
    ahead = steps(len(came))
    return pd.DataFrame(
        {
            "index": len(history) - 1 + ahead,
            "forecast_ah": new_ah * forecast(history, ahead),
            "half_width_ah": new_ah * half_width * np.sqrt(ahead),
        }
    )
