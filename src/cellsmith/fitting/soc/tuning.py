"""Tunes a Kalman filter's settings by CMA-ES, and then calibrates the uncertainty that it reports.

A whole generation of settings is stepped side by side. The filter takes steps of any length, so
in the search it is shown every row at first, and then ever fewer.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from cmaes import CMA
from threadpoolctl import threadpool_limits

from cellsmith.common.arrays import FloatArray
from cellsmith.common.progress import progress
from cellsmith.fitting.soc.episodes import Episodes
from cellsmith.fitting.soc.fitted import CURVE_COLUMNS
from cellsmith.fitting.soc.settings import SocSettings, TuningSettings
from cellsmith.models.soc.kalman import SOC, KalmanEstimator, Readings
from cellsmith.models.soc.spec import POINTS, FilterSettings
from cellsmith.models.voltage import VoltageModel

# No episode is long enough to tell the memory, and the others do not move the estimate.
NOT_SEARCHED = ("lasting_memory_s", "std_factor", "std_floor")
FIRST_STEP = 0.5  # In the logarithm of each setting.
WIDEST_FACTOR = 20.0  # From a setting's default.
PULL_POINTS = 0.002  # Towards the defaults, so that a setting that matters little stays there.
STRIDE_GROWTH = 0.1
LONGEST_STRIDE_S = 30.0
# Drives in a campaign tend to be alike. So the typical load is misstated by up to this share, in
# turn over the runs, and the filter is tuned for drives that are lighter or heavier than they are.
LOAD_DOUBT = 0.7
GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))
COVERAGE = 0.95
FLOOR_SHARES = (0.0, 0.25, 0.5, 1.0, 2.0)  # Of the filter's median spread.


@dataclass(frozen=True)
class ThinnedEpisodes:
    readings: Readings  # Its current is the mean since the row before.
    dt_s: FloatArray
    soc: FloatArray  # `[time, run]`

    @classmethod
    def of(cls, model: VoltageModel, episodes: Episodes) -> "ThinnedEpisodes":
        whole, period_s = Readings.of(model, *episodes.readings), model.spec.period_s
        rows = [0]
        while rows[-1] < len(whole.voltage_v):
            stride = min(STRIDE_GROWTH * rows[-1], LONGEST_STRIDE_S / period_s)
            rows.append(rows[-1] + max(int(stride), 1))
        rows.pop()
        strides = np.diff(rows, prepend=-1)
        counted = whole.current_a.cumsum(axis=0, dtype=float)[rows]
        mean_a = np.diff(counted, axis=0, prepend=0) / strides[:, None]
        readings = Readings(whole.features[rows], whole.voltage_v[rows], mean_a)
        return cls(readings, strides * period_s, episodes.soc.T[rows])

    def followed(
        self, model: VoltageModel, population: Sequence[FilterSettings]
    ) -> tuple[FloatArray, FloatArray]:
        """The errors of SOC and the filter's own variance, each `[time, settings, run]`."""
        seen, count = self.readings, len(population)
        runs = np.tile(np.arange(self.soc.shape[1]), count)
        table = pd.DataFrame(map(dict, population))
        by_run = {name: table[name].to_numpy().repeat(self.soc.shape[1]) for name in table}
        by_run["typical_c_rate"] *= 1 + LOAD_DOUBT * np.cos(GOLDEN_ANGLE * runs)
        settings = FilterSettings.model_construct(**by_run)
        first = (
            values[:1, ..., runs] for values in (seen.features, seen.voltage_v, seen.current_a)
        )
        kalman = Readings(*first).started(model, settings)
        soc, variance = np.empty((2, len(self.dt_s), len(runs)))
        for row, dt_s in enumerate(self.dt_s):
            kalman.predict(seen.current_a[row, runs], dt_s)
            features = np.tile(seen.features[row].astype(float), count)
            kalman.correct(features, seen.voltage_v[row, runs], dt_s)
            soc[row], variance[row] = kalman.estimates[SOC], kalman.variances[SOC]
        shape = (len(soc), count, -1)
        return soc.clip(0, 1).reshape(shape) - self.soc[:, None], variance.reshape(shape)

    def rmse_points(self, model: VoltageModel, population: Sequence[FilterSettings]) -> FloatArray:
        """`[settings, run]`"""
        errors, _ = self.followed(model, population)
        squares = np.tensordot(self.dt_s, np.where(np.isnan(self.soc)[:, None], 0, errors**2), 1)
        return POINTS * np.sqrt(squares / (self.dt_s @ np.isfinite(self.soc)))


def fit_filter(
    name: str,
    model: VoltageModel,
    given: FilterSettings,
    train: Sequence[Episodes],
    validation: Episodes,
    settings: SocSettings,
) -> tuple[KalmanEstimator, pd.DataFrame]:
    with threadpool_limits(1):
        checks, *batches = (ThinnedEpisodes.of(model, one) for one in (validation, *train))
        tuned, curve = tune(name, model, given, batches, checks, settings.tuning, settings.seed)
        return KalmanEstimator(model, calibrated(model, tuned, checks)), curve


def tune(
    candidate: str,
    model: VoltageModel,
    given: FilterSettings,
    train: Sequence[ThinnedEpisodes],
    validation: ThinnedEpisodes,
    tuning: TuningSettings,
    seed: int,
) -> tuple[FilterSettings, pd.DataFrame]:
    """Search on the training episodes, and keep what does best on the validation ones."""
    names = [name for name, _ in given if name not in (*NOT_SEARCHED, *given.model_fields_set)]

    def settings_at(logarithms: FloatArray) -> FilterSettings:
        factors = dict(zip(names, np.exp(logarithms), strict=True))
        values = {name: float(f"{getattr(given, name) * factors[name]:.3g}") for name in names}
        return given.model_copy(update=values)

    path, training_points = [given], [np.nan]
    if len(names) > 1:
        bounds = np.log([[1 / WIDEST_FACTOR, WIDEST_FACTOR]] * len(names))
        search = CMA(
            np.zeros(len(names)), FIRST_STEP, bounds, seed=seed, population_size=tuning.population
        )
        generations = progress(range(tuning.generations), f"Tuning {candidate}", unit="generation")
        for generation in generations:
            tried = [search.ask() for _ in range(tuning.population)]
            episodes = train[generation % len(train)]
            points = episodes.rmse_points(model, list(map(settings_at, tried))).mean(axis=1)
            costs = np.nan_to_num(points, nan=POINTS) + PULL_POINTS * np.square(tried).sum(axis=1)
            search.tell(list(zip(tried, costs, strict=True)))
            path.append(settings_at(search.mean))
            training_points.append(np.median(points))
    validation_points = validation.rmse_points(model, path).mean(axis=1)
    curve = np.column_stack([np.arange(len(path)), training_points, validation_points])
    return path[np.nanargmin(validation_points)], pd.DataFrame(curve, columns=CURVE_COLUMNS)


def calibrated(
    model: VoltageModel, settings: FilterSettings, validation: ThinnedEpisodes
) -> FilterSettings:
    """With the narrowest spread of SOC that holds `COVERAGE` of the errors within twice itself."""
    errors, variance = (values[:, 0] for values in validation.followed(model, [settings]))
    known = np.isfinite(errors)
    weights = (validation.dt_s[:, None] / (validation.dt_s @ known))[known]
    choices = []
    for floor in np.median(variance[known]) ** 0.5 * np.array(FLOOR_SHARES):
        std = np.sqrt(variance[known] + floor**2)
        ratios = np.abs(errors[known]) / (2 * std)
        factor = max(np.quantile(ratios, COVERAGE, weights=weights, method="inverted_cdf"), 1e-3)
        choices.append((weights @ np.log(factor * std), float(factor), float(factor * floor)))
    _, factor, floor = min(choices)
    return settings.model_copy(update={"std_factor": factor, "std_floor": floor})
