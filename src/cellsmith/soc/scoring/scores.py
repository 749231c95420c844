"""Each estimator's figures. RMSE is in points, taken for each log and then averaged over logs."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from cellsmith.common.records import Record
from cellsmith.logs.log import count_of
from cellsmith.reporting.errors import Interval, compared, mean_interval
from cellsmith.reporting.standings import (
    SOC_BANDS,
    CandidateScore,
    Metrics,
    Standings,
    slug,
    soc_label,
)
from cellsmith.soc.estimators.kalman import KalmanEstimator
from cellsmith.soc.fitting.fitted import FittedEstimator
from cellsmith.soc.scoring.scenarios import CHAINED, CLEAN, Scenario, offset_name, start_name
from cellsmith.soc.scoring.settings import SocScoringSettings
from cellsmith.soc.scoring.trials import BAND_ROWS, BAND_SQUARES, HOLD_S, JUMP_S, SETTLED_S, Trials

TEMPERATURE_STEP_C = 5


class Mean(Record):
    points: float
    interval: Interval | None  # 95 %, from resampling whole logs. One log gives none.


class Convergence(Record):
    """How soon the runs converged. A time is None if that run never did."""

    runs: int
    converged: int
    median_s: float | None
    worst_s: float | None


class Uncertainty(Record):
    """How well the estimator's own 95 % band holds, as means over logs."""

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


class EstimatorScore(CandidateScore):
    kind: str
    validation_rmse_points: float
    scenarios: dict[str, ScenarioScore]
    jumps: dict[str, Jumps]  # At a load's `start` and `stop`.

    @property
    def validation_error(self) -> float:
        return self.validation_rmse_points

    def metrics(self) -> Metrics:
        yield "validation_rmse_points", self.validation_rmse_points
        clean = self.scenarios[CLEAN]
        yield "test_rmse_points", clean.rmse.points
        for prefix, groups in {"temperature": clean.by_temperature, "soc": clean.by_soc}.items():
            for label, points in groups.items():
                yield f"{prefix}/{slug(label)}_rmse_points", points
        for name, one in self.scenarios.items():
            yield f"rmse_points/{name}", one.rmse.points
            yield f"median_converge_s/{name}", one.convergence.median_s
            yield f"coverage/{name}", one.uncertainty.coverage if one.uncertainty else None
        for edge, jumps in self.jumps.items():
            yield f"jumps/{edge}_p99_points", jumps.p99_points
            yield f"jumps/{edge}_worst_points", jumps.worst_points


class SocScores(Standings[EstimatorScore]):
    package = "cellsmith.soc"
    noun = "estimator"

    settings: SocScoringSettings
    labels: dict[str, str]  # Each scenario's name in words.

    @property
    def headlines(self) -> list[str]:
        """The main scenarios: clean, the starts below 75 %, and the largest current offset."""
        largest_a = sorted(self.settings.current_offsets_a)[-1:]
        names = [CLEAN, *(start_name(soc) for soc in self.settings.starts if soc < 0.75)]
        names += [offset_name(sign * size) for size in largest_a for sign in (1, -1)]
        return [name for name in names if name in self.labels]

    @property
    def chained(self) -> list[str]:
        return [name for name in self.labels if name.startswith(CHAINED)]

    def page_values(self) -> dict[str, Any]:
        labels = {label for one in self.chosen.scenarios.values() for label in one.by_temperature}
        return {
            "temperatures": sorted(labels, key=lambda label: float(label.split()[0])),
            "soc_bands": [soc_label(band) for band in range(SOC_BANDS)],
            "spans_s": {"hold": HOLD_S, "jump": JUMP_S, "settled": SETTLED_S},
        }

    def verdict(self) -> list[str]:
        scenarios = self.chosen.scenarios
        logs = count_of(len(scenarios[CLEAN].by_log), "test log")
        if self.baseline is None:
            comparison = "No Kalman filter on a circuit was fitted, so there is no baseline."
        elif self.baseline == self.exported:
            comparison = "It is itself the baseline: the Kalman filter on the equivalent circuit."
        else:
            comparison = self._comparison(CLEAN)
        return [
            f"{self._opening()} It estimates the SOC of {logs} with a mean RMSE of "
            f"{scenarios[CLEAN].rmse.points:.2f} percentage points, and is never told the start.",
            comparison,
        ] + [
            f"{self._condition(name)}, its RMSE is {scenarios[name].rmse.points:.2f} points. "
            f"{self._comparison(name)}".rstrip()
            for name in self.headlines[1:]
        ]

    def _condition(self, scenario: str) -> str:
        """A headline scenario, in words that open a sentence."""
        label = self.labels[scenario]
        if label.startswith("Current"):
            return f"With the current sensor off by {label.removeprefix('Current ')}"
        return f"{label} SOC"

    def _comparison(self, scenario: str) -> str:
        score = self.chosen.scenarios[scenario]
        if self.baseline is None or (excess := score.against_baseline) is None:
            return ""
        theirs = self.models[self.baseline].scenarios[scenario].rmse.points
        rival = f"the equivalent circuit's Kalman filter ({theirs:.2f} points)"
        return compared(excess.points, excess.interval, len(score.by_log), rival, "RMSE", "points")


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
