"""A Kalman filter that corrects any model from past measured voltage.

    voltage = model + sum over i of estimate[i] · jacobian[i]

An estimate is in units of its standard deviation, so it starts at 0 with a variance of 1. It is:

    0  a voltage offset                                                   fades
    1  a gain on the dynamic voltage                                      fades
    2  a gain on the lagged dynamic voltage, which is the polarisation    fades
    3  resistance: a gain on the dynamic voltage                          is kept
    4  capacity: the OCV's slope times the depth of discharge             is kept

The covariance relaxes towards where it started, so no rest can wind it up. It does not depend on
the estimates, so the filter cannot amplify rounding, however poor the model is.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from pydantic import PositiveFloat
from scipy.signal import lfilter

from cellsmith.cell.health import AS_TRAINED, Health
from cellsmith.cell.spec import ModelSpec
from cellsmith.cell.state import StateField, StateLayout
from cellsmith.cell.stepping import docv_dsoc
from cellsmith.common.arrays import FloatArray, IntArray, equal_runs
from cellsmith.embedded.scan import Scan
from cellsmith.learning.graph import NumpyGraph, where
from cellsmith.learning.kalman import LARGEST_ERROR_V, KalmanSettings, Triangle

FADES = np.array([True, True, True, False, False])
TRIANGLE = Triangle(len(FADES))
TRACKER_STATE = StateLayout(
    [
        StateField("known", type="health_t"),
        StateField("lagged_v"),
        StateField("estimates", count=len(FADES)),
        StateField("covariance", "Its lower triangle.", TRIANGLE.size),
    ]
)
TRACKER_BYTES = TRACKER_STATE.size_bytes
LAG_S = 10.0
AGEING_S = 2e6  # In about this long, resistance and capacity are as uncertain as at the start.
SLOPE_REACH = 1 / 64  # Of SOC, to either side.
# An innovation times this counts as variance. So a spike moves little, yet a larger innovation
# never moves less than a smaller one, which would lock the tracker out of a lasting error.
INNOVATION_NOISE_V = 0.0003


class TrackingSettings(KalmanSettings):
    """The tracker's tuning: how large each error of the model is, and how long it lasts."""

    offset_std_v: PositiveFloat = 0.005
    gain_std: PositiveFloat = 0.03
    resistance_std: PositiveFloat = 0.1
    capacity_std: PositiveFloat = 0.05
    tau_s: PositiveFloat = 400.0  # Of the estimates that fade.
    noise_v: PositiveFloat = 0.002
    noise_share: PositiveFloat = 0.01  # Of the dynamic voltage, and of the capacity's term.

    @property
    def stds(self) -> FloatArray:
        gains = [self.gain_std] * 2
        return np.array([self.offset_std_v, *gains, self.resistance_std, self.capacity_std])

    def gains(self, dt_s: float) -> FloatArray:
        """The part of its way that each estimate's variance relaxes in a step."""
        return np.where(FADES, _gain(dt_s / self.tau_s), _gain(dt_s / AGEING_S))

    def constants(self) -> dict[str, float]:
        """Every constant in the tracker's C."""
        return {
            **self.model_dump(by_alias=False, exclude={"tau_s"}),
            "fading_per_s": 1 / self.tau_s,
            "ageing_per_s": 1 / AGEING_S,
            "lag_per_s": 1 / LAG_S,
            "slope_reach": SLOPE_REACH,
        }

    @property
    def constant_bytes(self) -> int:
        return np.float32().nbytes * len(self.constants())


@dataclass(frozen=True)
class Evidence:
    """What a tracker is shown of one log, row by row."""

    model_v: FloatArray
    jacobian: FloatArray  # `[row, estimate]`, before the standard deviations.
    measured_v: FloatArray  # NaN where there is none.
    age: IntArray  # Rows since the tracker started, which it does with each segment.
    period_s: float

    @classmethod
    def of(
        cls, spec: ModelSpec, rows: pd.DataFrame, voltage_v: FloatArray, health: Health = AS_TRAINED
    ) -> "Evidence":
        """`voltage_v` is the open-loop model's, for a cell as trained."""
        soc = rows["soc"].to_numpy(np.float32)
        model_v = spec.aged_v(rows, voltage_v, health)
        dynamic_v, gain = model_v - spec.open_circuit_v(soc), _gain(spec.period_s / LAG_S)
        segments = equal_runs(rows["segment"].to_numpy())
        lagged_v = np.concatenate([lfilter([gain], [1, gain - 1], dynamic_v[s]) for s in segments])
        faded_v = (soc - 1) * docv_dsoc(spec.open_circuit_v, soc - SLOPE_REACH, soc + SLOPE_REACH)
        jacobian = np.column_stack([np.ones(len(rows)), dynamic_v, lagged_v, dynamic_v, faded_v])
        age = np.concatenate([np.arange(run.stop - run.start) for run in segments])
        return cls(model_v, jacobian, measured_v(rows), age, spec.period_s)

    def part(self, rows: slice) -> "Evidence":
        """As if the tracker started with the first of these rows."""
        age = np.minimum(self.age[rows], np.arange(len(self.age[rows])))
        arrays = (self.model_v[rows], self.jacobian[rows], self.measured_v[rows], age)
        return Evidence(*arrays, self.period_s)


@dataclass(frozen=True)
class Track:
    evidence: Evidence
    settings: TrackingSettings
    estimates: FloatArray  # `[row, estimate]`, once that row's voltage has been seen.

    def forecast_v(self, steps: int = 1) -> FloatArray:
        """Each row's voltage from the current up to it, and the voltage up to `steps` before."""
        seen = self.evidence
        left = (1 - FADES * self.settings.gains(seen.period_s)) ** steps
        earlier = np.roll(self.estimates, steps, axis=0) * (seen.age >= steps)[:, None]
        return seen.model_v + (earlier * seen.jacobian) @ (left * self.settings.stds)


def steps_ahead(horizon_s: float, period_s: float) -> int:
    return max(round(horizon_s / period_s), 1)


def measured_v(rows: pd.DataFrame) -> FloatArray:
    """A row between two samples is drawn from the later one too, so no tracker may see it."""
    return np.asarray(rows["voltage_v"].where(rows["measured"]), np.float32)


def track(runs: Sequence[tuple[Evidence, TrackingSettings]]) -> list[Track]:
    """The runs are stepped side by side, so many take little longer than the longest."""
    rows, count = max(len(seen.age) for seen, _ in runs), len(FADES)
    jacobians = np.zeros((rows, count, len(runs)))
    errors_v, noises = np.full((rows, 1, len(runs)), np.nan), np.ones((rows, 1, len(runs)))
    starts = np.ones((rows, 1, len(runs)), bool)
    for run, (seen, settings) in enumerate(runs):
        end, scaled = len(seen.age), seen.jacobian * settings.stds
        jacobians[:end, :, run], starts[:end, 0, run] = scaled, seen.age == 0
        errors_v[:end, 0, run] = seen.measured_v - seen.model_v
        doubtful = seen.jacobian[:, 1] ** 2 + scaled[:, 4] ** 2
        noises[:end, 0, run] = settings.noise_v**2 + settings.noise_share**2 * doubtful
    gains = np.column_stack([settings.gains(seen.period_s) for seen, settings in runs])
    series = {"jacobian": jacobians, "error_v": errors_v, "noise": noises, "starts": starts}
    estimates = _filter()(series, {"gains": gains})["estimates"]
    return [
        Track(seen, settings, estimates[: len(seen.age), :, run])
        for run, (seen, settings) in enumerate(runs)
    ]


def _filter() -> Scan:
    graph, count, unit = NumpyGraph(), len(FADES), TRIANGLE.diagonal.sum(axis=0)
    starts, error_v = graph.input("starts"), graph.input("error_v")
    gains, jacobian = graph.input("gains", count), graph.input("jacobian", count)
    estimates = where(starts, 0.0, graph.input("estimates", count)) * (1.0 - gains * FADES)
    covariance = where(starts, unit, graph.input("covariance", TRIANGLE.size))
    change, covariance = TRIANGLE.update(
        TRIANGLE.relaxed(covariance, unit, gains),
        jacobian,
        graph.input("noise"),
        error_v - (estimates * jacobian).row_sum(),
        believed=abs(error_v) <= LARGEST_ERROR_V,
        tempered=lambda v, variance: v * variance / (variance + INNOVATION_NOISE_V * abs(v)),
    )
    after = estimates + change
    return Scan(graph, {"estimates": after, "next_estimates": after, "next_covariance": covariance})


def _gain(elapsed: float) -> float:
    """Near 1 - exp(-elapsed), and below 1 however long the step."""
    grown = elapsed * (1 + elapsed / 2)
    return grown / (1 + grown)
