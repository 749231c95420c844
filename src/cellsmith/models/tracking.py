"""A Kalman filter that corrects any model from past measured voltage.

    voltage = model + sum over i of estimate[i] · effect[i]

An estimate is in units of its spread, so it starts at 0 with a variance of 1. Its effect is:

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

from cellsmith.common.arrays import FloatArray, IntArray, equal_runs
from cellsmith.common.records import Record
from cellsmith.models.health import AS_TRAINED, Health
from cellsmith.models.spec import ModelSpec

FADES = np.array([True, True, True, False, False])
# Of one cell in the C: its known health, the lag, the estimates and half of their covariance.
TRACKER_BYTES = 4 * (2 + 1 + len(FADES) + len(FADES) * (len(FADES) + 1) // 2)
LAG_S = 10.0
AGEING_S = 2e6  # In about this long, resistance and capacity are as uncertain as at the start.
SLOPE_REACH = 1 / 64  # Of SOC, to either side.
# A surprise times this counts as variance. So a spike moves little, yet a larger surprise never
# moves less than a smaller one, which would lock the tracker out of a lasting error.
SURPRISE_NOISE_V = 0.0003
LARGEST_ERROR_V = 1.0  # From the model. Beyond it the sensor is at fault.


class TrackingSettings(Record):
    """Spreads are standard deviations."""

    offset_spread_v: PositiveFloat = 0.005
    gain_spread: PositiveFloat = 0.03
    resistance_spread: PositiveFloat = 0.1
    capacity_spread: PositiveFloat = 0.05
    memory_s: PositiveFloat = 400.0  # Of the estimates that fade.
    noise_v: PositiveFloat = 0.002
    noise_share: PositiveFloat = 0.01  # Of the dynamic voltage, and of the capacity's effect.

    @property
    def spreads(self) -> FloatArray:
        gains = [self.gain_spread] * 2
        return np.array(
            [self.offset_spread_v, *gains, self.resistance_spread, self.capacity_spread]
        )

    def gains(self, dt_s: float) -> FloatArray:
        """The part of its way that each estimate's variance relaxes in a step."""
        return np.where(FADES, _gain(dt_s / self.memory_s), _gain(dt_s / AGEING_S))

    def constants(self) -> dict[str, float]:
        """Every constant in the tracker's C."""
        return {
            **self.model_dump(exclude={"memory_s"}),
            "fading_per_s": 1 / self.memory_s,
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
    effects: FloatArray  # `[row, estimate]`, before the spreads.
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
        rise_v = spec.open_circuit_v(soc + SLOPE_REACH) - spec.open_circuit_v(soc - SLOPE_REACH)
        faded_v = (soc - 1) * rise_v / (2 * SLOPE_REACH)
        effects = np.column_stack([np.ones(len(rows)), dynamic_v, lagged_v, dynamic_v, faded_v])
        age = np.concatenate([np.arange(run.stop - run.start) for run in segments])
        return cls(model_v, effects, measured_v(rows), age, spec.period_s)

    def part(self, rows: slice) -> "Evidence":
        """As if the tracker started with the first of these rows."""
        age = np.minimum(self.age[rows], np.arange(len(self.age[rows])))
        arrays = (self.model_v[rows], self.effects[rows], self.measured_v[rows], age)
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
        return seen.model_v + (earlier * seen.effects) @ (left * self.settings.spreads)


def steps_ahead(horizon_s: float, period_s: float) -> int:
    return max(round(horizon_s / period_s), 1)


def measured_v(rows: pd.DataFrame) -> FloatArray:
    """A row between two samples is drawn from the later one too, so no tracker may see it."""
    return np.asarray(rows["voltage_v"].where(rows["measured"]), np.float32)


def track(runs: Sequence[tuple[Evidence, TrackingSettings]]) -> list[Track]:
    """The runs are stepped side by side, so many take little longer than the longest."""
    rows, count = max(len(seen.age) for seen, _ in runs), len(FADES)
    effects, estimates = np.zeros((2, rows, count, len(runs)))
    errors_v, noises = np.full((rows, len(runs)), np.nan), np.ones((rows, len(runs)))
    starts = np.zeros((rows, len(runs)), bool)
    for run, (seen, settings) in enumerate(runs):
        end, scaled = len(seen.age), seen.effects * settings.spreads
        effects[:end, :, run], starts[:end, run] = scaled, seen.age == 0
        errors_v[:end, run] = seen.measured_v - seen.model_v
        doubtful = seen.effects[:, 1] ** 2 + scaled[:, 4] ** 2
        noises[:end, run] = settings.noise_v**2 + settings.noise_share**2 * doubtful
    gains = np.column_stack([settings.gains(seen.period_s) for seen, settings in runs])
    left, unit = 1 - FADES[:, None] * gains, np.eye(count)[:, :, None]
    kept = (1 - gains) * (1 - gains[:, None])
    regained = unit * (1 - kept)
    estimate, covariance = np.zeros((count, len(runs))), np.tile(unit, len(runs))
    believed, any_starts = np.abs(errors_v) <= LARGEST_ERROR_V, np.asarray(starts.any(axis=1))
    for row, effect in enumerate(effects):
        if any_starts[row]:
            estimate[:, starts[row]], covariance[:, :, starts[row]] = 0.0, unit
        estimate *= left
        covariance *= kept
        covariance += regained
        surprise_v = np.where(believed[row], errors_v[row] - (estimate * effect).sum(axis=0), 0.0)
        link = (covariance * effect).sum(axis=1)
        variance = (link * effect).sum(axis=0) + noises[row]
        estimate += link * (surprise_v / (variance + SURPRISE_NOISE_V * np.abs(surprise_v)))
        covariance -= link * (believed[row] / variance) * link[:, None]
        estimates[row] = estimate
    return [
        Track(seen, settings, estimates[: len(seen.age), :, run])
        for run, (seen, settings) in enumerate(runs)
    ]


def _gain(elapsed: float) -> float:
    """Near 1 - exp(-elapsed), and below 1 however long the step."""
    grown = elapsed * (1 + elapsed / 2)
    return grown / (1 + grown)
