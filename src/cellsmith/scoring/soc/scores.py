"""Each estimator's figures. RMSE is in points, taken for each log and then averaged over logs."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from cellsmith.common.records import Record
from cellsmith.fitting.soc.fitted import FittedEstimator
from cellsmith.models.soc.kalman import KalmanEstimator
from cellsmith.scoring.errors import Interval, mean_interval
from cellsmith.scoring.groups import soc_label
from cellsmith.scoring.soc.scenarios import Scenario
from cellsmith.scoring.soc.settings import SocScoringSettings
from cellsmith.scoring.soc.trials import BAND_ROWS, BAND_SQUARES, Trials

TEMPERATURE_STEP_C = 5


class Mean(Record):
    points: float
    interval: Interval | None  # 95 %, from resampling whole logs. One log gives none.


class Convergence(Record):
    """A time is None if that run never converged."""

    runs: int
    converged: int
    median_s: float | None
    worst_s: float | None


class Uncertainty(Record):
    """Of the estimator's own 95 % band, as means over logs."""

    coverage: float
    half_width_points: float


class ScenarioScore(Record):
    rmse: Mean
    against_baseline: Mean | None  # Its RMSE less the baseline's, paired by log.
    worst_points: float
    by_log: dict[str, float]
    by_temperature: dict[str, float]
    by_soc: dict[str, float]
    convergence: Convergence
    uncertainty: Uncertainty | None
    found_offset_a: float | None  # The median over runs of its last estimate of the offset.


class Jumps(Record):
    count: int
    median_points: float
    p99_points: float
    worst_points: float


class EstimatorScore(Record):
    kind: str
    weight_count: int
    constant_bytes: int
    validation_rmse_points: float
    scenarios: dict[str, ScenarioScore]
    jumps: dict[str, Jumps]  # At a load's `start` and `stop`.


class SocScores(Record):
    exported: str
    baseline: str | None  # The best Kalman filter on an equivalent circuit, if one was fitted.
    budget_bytes: int
    settings: SocScoringSettings
    labels: dict[str, str]  # Of the scenarios.
    models: dict[str, EstimatorScore]


def score_estimators(
    fitted: Mapping[str, FittedEstimator],
    scenarios: Mapping[str, Scenario],
    trials: Trials,
    settings: SocScoringSettings,
    exported: str,
    budget_bytes: int,
) -> SocScores:
    circuits = [
        name
        for name, one in fitted.items()
        if isinstance(one.estimator, KalmanEstimator)
        and one.estimator.model.spec.family == "circuit"
    ]
    baseline = min(circuits, key=lambda name: fitted[name].validation_rmse_points, default=None)
    runs = dict(iter(trials.runs.groupby(["estimator", "scenario"])))
    models = {}
    for name, one in fitted.items():
        rival = baseline if baseline != name else None
        jumps = trials.jumps[trials.jumps["estimator"] == name].groupby("edge")["points"]
        models[name] = EstimatorScore(
            kind=one.estimator.spec.kind,
            weight_count=one.estimator.weight_count,
            constant_bytes=one.estimator.constant_bytes,
            validation_rmse_points=one.validation_rmse_points,
            scenarios={s: _score(runs[name, s], runs.get((rival, s))) for s in scenarios},
            jumps={str(edge): _jumps(points) for edge, points in jumps},
        )
    return SocScores(
        exported=exported,
        baseline=baseline,
        budget_bytes=budget_bytes,
        settings=settings,
        labels={name: scenario.label for name, scenario in scenarios.items()},
        models=models,
    )


def _score(runs: pd.DataFrame, baseline_runs: pd.DataFrame | None) -> ScenarioScore:
    rmse = _rmse_by_log(runs)
    ambient_c = TEMPERATURE_STEP_C * (runs["ambient_c"] / TEMPERATURE_STEP_C).round()
    by_soc = {
        soc_label(band): _rmse_by_log(runs[runs[rows] > 0], rows, squares).mean()
        for band, (rows, squares) in enumerate(zip(BAND_ROWS, BAND_SQUARES, strict=True))
        if runs[rows].any()
    }
    given = runs.dropna(axis=1, how="all")
    return ScenarioScore(
        rmse=_mean(rmse),
        against_baseline=None
        if baseline_runs is None
        else _mean(rmse - _rmse_by_log(baseline_runs)),
        worst_points=runs["worst_points"].max(),
        by_log=rmse.to_dict(),
        by_temperature={
            f"{c:zg} °C": _rmse_by_log(own).mean() for c, own in runs.groupby(ambient_c)
        },
        by_soc=by_soc,
        convergence=_convergence(runs["converged_s"]),
        uncertainty=_uncertainty(runs) if "covered" in given else None,
        found_offset_a=runs["last_offset_a"].median() if "last_offset_a" in given else None,
    )


def _rmse_by_log(runs: pd.DataFrame, rows: str = "rows", squares: str = "squares") -> pd.Series:
    sums = runs.groupby("log")[[rows, squares]].sum()
    return (sums[squares] / sums[rows]) ** 0.5


def _mean(by_log: pd.Series) -> Mean:
    return Mean(points=by_log.mean(), interval=mean_interval(by_log.to_list()))


def _convergence(times_s: pd.Series) -> Convergence:
    ordered = np.sort(times_s.to_numpy())  # NaN, for never, goes last.
    median_s, worst_s = (None if np.isnan(t) else t for t in ordered[[len(ordered) // 2, -1]])
    return Convergence(
        runs=len(ordered), converged=int(times_s.count()), median_s=median_s, worst_s=worst_s
    )


def _uncertainty(runs: pd.DataFrame) -> Uncertainty:
    sums = runs.groupby("log")[["rows", "covered", "half_widths"]].sum()
    means = sums.div(sums["rows"], axis=0).mean()
    return Uncertainty(coverage=means["covered"], half_width_points=means["half_widths"])


def _jumps(points: pd.Series) -> Jumps:
    median, p99, worst = np.percentile(points, [50, 99, 100])
    return Jumps(count=len(points), median_points=median, p99_points=p99, worst_points=worst)
