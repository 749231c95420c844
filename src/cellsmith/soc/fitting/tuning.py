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

from cellsmith.cell.model import VoltageModel
from cellsmith.cell.state import StateLayout
from cellsmith.cell.stepping import StateMatrix
from cellsmith.common.arrays import FloatArray
from cellsmith.common.progress import progress
from cellsmith.embedded.scan import Scan
from cellsmith.learning.graph import NumpyGraph, join
from cellsmith.soc.estimators.ekf import Ekf, EkfState, ecm_of, ekf_constants, ekf_fields
from cellsmith.soc.estimators.estimator import OPENING
from cellsmith.soc.estimators.inputs import NO_VOLTAGE
from cellsmith.soc.estimators.kalman import KalmanEstimator
from cellsmith.soc.estimators.spec import POINTS, FilterSettings
from cellsmith.soc.fitting.episodes import Episodes
from cellsmith.soc.fitting.fitted import CURVE_COLUMNS
from cellsmith.soc.fitting.settings import SocSettings, TuningSettings

# Short episodes of a fresh cell would tune away what a whole life needs, and the sensors' errors
# are stated. The last two settings do not move the estimate.
NOT_SEARCHED = (
    *("capacity_error_std", "growth_std", "slow_growth_std", "ageing_per_root_cycle"),
    *("aged_doubt", "aged_bias_v", "voltage_std_v", "lasting_tau_s", "fault_v"),
    *("voltage_tau_s", "std_factor", "std_floor"),
)
ONLY_RAISED = ("soc_drift_per_root_h", "offset_std_c_rate")  # For the same reasons.
FIRST_STEP = 0.5  # In the logarithm of each setting.
WIDEST_FACTOR = 20.0  # From a setting's default.
PULL_POINTS = 0.002  # Towards the defaults, so that a setting that matters little stays there.
# Scaling every searched deviation alike would shrink the others by comparison. The search is kept
# from that by the likelihood of its errors, of which one nat costs as much as this RMSE.
MISFIT_POINTS = 0.5
LEAST_STD = 0.001
STRIDE_GROWTH = 0.1
LONGEST_STRIDE_S = 30.0
# Drives in a campaign tend to be alike. So the typical load is misstated by up to this share, in
# turn over the runs, and the filter is tuned for drives that are lighter or heavier than they are.
LOAD_DOUBT = 0.7
GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))
COVERAGE = 0.95
# A few logs of a fresh cell cannot show that the filter is too unsure for a whole life.
LEAST_FACTOR = 1.0
FLOOR_SHARES = (0.0, 0.25, 0.5, 1.0, 2.0)  # Of the filter's median standard deviation.


@dataclass(frozen=True)
class ThinnedEpisodes:
    """Time comes first in each array, and the run last."""

    features: FloatArray  # `[time, feature, run]`
    voltage_v: FloatArray
    current_a: FloatArray  # The mean since the row before.
    dt_s: FloatArray
    soc: FloatArray
    ekf: Scan  # On the model whose features these are.

    @classmethod
    def of(cls, model: VoltageModel, episodes: Episodes) -> "ThinnedEpisodes":
        (voltage_v, current_a, temperature_c), period_s = episodes.readings, model.spec.period_s
        rows = [0]
        while rows[-1] < voltage_v.shape[1]:
            stride = min(STRIDE_GROWTH * rows[-1], LONGEST_STRIDE_S / period_s)
            rows.append(rows[-1] + max(int(stride), 1))
        rows.pop()
        strides = np.diff(rows, prepend=-1)
        counted = current_a.T.astype(np.float32).cumsum(axis=0, dtype=float)[rows]
        mean_a = np.diff(counted, axis=0, prepend=0) / strides[:, None]
        tables = (
            pd.DataFrame({"current_a": amperes, "temperature_c": degrees, "soc": 0, "segment": 0})
            for amperes, degrees in zip(current_a, temperature_c, strict=True)
        )
        features = np.stack([model.features(table)[rows] for table in tables], axis=-1)
        seen_v = np.nan_to_num(voltage_v.T[rows].astype(np.float32), nan=NO_VOLTAGE).astype(float)
        arrays = features.astype(float), seen_v, mean_a, strides * period_s, episodes.soc.T[rows]
        return cls(*arrays, _tunable_filter(model))

    def followed(
        self, model: VoltageModel, population: Sequence[FilterSettings]
    ) -> tuple[FloatArray, FloatArray]:
        """The errors of SOC and the filter's own variance, each `[time, settings, run]`."""
        count, each = len(population), self.soc.shape[1]
        runs = np.tile(np.arange(each), count)
        tried = [ekf_constants(model, settings) for settings in population]
        k = {n: np.column_stack([one[n] for one in tried]).repeat(each, axis=1) for n in tried[0]}
        k["typical_a"] *= 1 + LOAD_DOUBT * np.cos(GOLDEN_ANGLE * runs)
        series = {
            "features": self.features,
            "current_a": self.current_a[:, None],
            "voltage_v": self.voltage_v[:, None],
            "dt_s": self.dt_s[:, None, None],
        }
        found, shape = self.ekf(series, k), (len(self.dt_s), count, each)
        soc, variance = (found[name].reshape(shape) for name in ("soc", "variance"))
        return soc.clip(0, 1) - self.soc[:, None], variance

    def rmse_points(self, model: VoltageModel, population: Sequence[FilterSettings]) -> FloatArray:
        """`[settings, run]`"""
        return self.scored(model, population)[0]

    def scored(
        self, model: VoltageModel, population: Sequence[FilterSettings]
    ) -> tuple[FloatArray, FloatArray]:
        """The RMSE in points, and that with the cost of an ill-fitting band: `[settings, run]`."""
        errors, variance = self.followed(model, population)
        variance = variance.clip(0) + LEAST_STD**2
        # This is the negative log-likelihood under Student's t, which one bad run cannot rule.
        misfit = np.log(variance / LEAST_STD**2) / 2 + 3 * np.log1p(errors**2 / (5 * variance))
        rmse_points = POINTS * np.sqrt(self._mean(errors**2))
        return rmse_points, rmse_points + MISFIT_POINTS * self._mean(misfit)

    def _mean(self, values: FloatArray) -> FloatArray:
        known = np.isfinite(self.soc)
        return np.tensordot(self.dt_s, np.where(known[:, None], values, 0), 1) / (self.dt_s @ known)


def _tunable_filter(model: VoltageModel) -> Scan:
    """The EKF with its constants and the length of the step as inputs."""
    graph, ecm = NumpyGraph(), ecm_of(model)
    state = StateMatrix.of(graph, StateLayout([*OPENING, *ekf_fields(ecm)]))
    k = {n: graph.input(n, len(one)) for n, one in ekf_constants(model, FilterSettings()).items()}
    ekf = Ekf(model, k, graph.input("dt_s"))
    features = graph.input("features", len(ecm.features))
    current_a, voltage_v = graph.input("current_a"), graph.input("voltage_v")
    before = ekf.predict(ekf.stored_or_started(state, features, current_a, voltage_v), current_a)
    seen = ekf.compare(before, features, voltage_v)
    after = ekf.correct(before, seen, ekf.is_possible(seen))
    next_state = state.replaced({EkfState._fields: join(*after)}).matrix
    outputs = {"soc": after.soc, "variance": after.soc_variance, "next_state": next_state}
    return Scan(graph, outputs)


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
        factors |= {name: max(factors[name], 1.0) for name in ONLY_RAISED if name in factors}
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
            points, costs = np.mean(episodes.scored(model, list(map(settings_at, tried))), axis=2)
            costs = np.nan_to_num(costs, nan=POINTS) + PULL_POINTS * np.square(tried).sum(axis=1)
            search.tell(list(zip(tried, costs, strict=True)))
            path.append(settings_at(search.mean))
            training_points.append(np.median(points))
    validation_points, costs = np.mean(validation.scored(model, path), axis=2)
    curve = np.column_stack([np.arange(len(path)), training_points, validation_points])
    return path[np.nanargmin(costs)], pd.DataFrame(curve, columns=CURVE_COLUMNS)


def calibrated(
    model: VoltageModel, settings: FilterSettings, validation: ThinnedEpisodes
) -> FilterSettings:
    """With the narrowest `soc_std` that holds `COVERAGE` of the errors within twice itself."""
    errors, variance = (values[:, 0] for values in validation.followed(model, [settings]))
    known = np.isfinite(errors)
    weights = (validation.dt_s[:, None] / (validation.dt_s @ known))[known]
    choices = []
    for floor in np.median(variance[known]) ** 0.5 * np.array(FLOOR_SHARES):
        std = np.sqrt(variance[known] + floor**2)
        ratios = np.abs(errors[known]) / (2 * std)
        factor = max(
            np.quantile(ratios, COVERAGE, weights=weights, method="inverted_cdf"), LEAST_FACTOR
        )
        choices.append((weights @ np.log(factor * std), float(factor), float(factor * floor)))
    _, factor, floor = min(choices)
    return settings.model_copy(update={"std_factor": factor, "std_floor": floor})
