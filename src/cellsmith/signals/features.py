"""The model inputs. Each is defined once, by `Feature.step`; faster forms are tested against it.

A feature's name says what it is:

    current_a, temperature_c, soc    the signal itself
    current_a_diff                   its change per second
    current_a_ewm_99.5s              its exponentially weighted mean, with this time constant
    current_a_diff_ewm_99.5s         the same mean of its change
    hysteresis_0.06ah                the recent direction of the current, from -1 to 1
"""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.linalg.blas import dtbsv
from scipy.signal import lfilter

from cellsmith.common.arrays import SECONDS_PER_HOUR, FloatArray, equal_runs
from cellsmith.common.errors import InputError

SIGNALS = ("current_a", "temperature_c", "soc")
# A model holds these at the edge of their trained range. Current is never held: it is the load.
HELD_SIGNALS = ("temperature_c", "soc")

Ranges = Mapping[str, tuple[float, float]]

_NUMBER = r"(\d+(?:\.\d+)?)"
_FILTER_NAME = re.compile(rf"([a-z_]+?)(_diff)?(?:_ewm_{_NUMBER}s)?")
_HYSTERESIS_NAME = re.compile(rf"hysteresis_{_NUMBER}ah")


@dataclass(frozen=True)
class FeatureState:
    previous: float
    mean: float


@dataclass(frozen=True)
class Feature:
    signal: str
    differenced: bool = False
    time_constant_s: float | None = None
    hysteresis_ah: float | None = None

    @classmethod
    def named(cls, name: str, signals: Sequence[str] = SIGNALS) -> "Feature":
        if (match := _HYSTERESIS_NAME.fullmatch(name)) and float(match[1]) > 0:
            return cls("current_a", hysteresis_ah=float(match[1]))
        match = _FILTER_NAME.fullmatch(name)
        if match and match[1] in signals and (match[3] is None or float(match[3]) > 0):
            return cls(match[1], bool(match[2]), float(match[3]) if match[3] else None)
        raise InputError(
            f"'{name}' is not a feature. Features are named like current_a, current_a_diff, "
            "temperature_c_ewm_99.5s or hysteresis_0.06ah, and are made from "
            f"{', '.join(signals)}."
        )

    @property
    def name(self) -> str:
        if self.hysteresis_ah:
            return f"hysteresis_{_decimal(self.hysteresis_ah)}ah"
        mean = f"_ewm_{_decimal(self.time_constant_s)}s" if self.time_constant_s else ""
        return f"{self.signal}{'_diff' if self.differenced else ''}{mean}"

    @property
    def has_memory(self) -> bool:
        return bool(self.time_constant_s or self.hysteresis_ah)

    @property
    def is_load(self) -> bool:
        """The current or a mean of it: in amperes, and zero after a long rest."""
        return self.signal == "current_a" and not self.differenced and not self.hysteresis_ah

    @property
    def starts_at_signal(self) -> bool:
        """The cell is taken to have rested at its first temperature and SOC."""
        return self.signal != "current_a" and not self.differenced

    def start(self, first: float) -> FeatureState:
        return FeatureState(previous=first, mean=first if self.starts_at_signal else 0.0)

    def step(self, state: FeatureState, sample: float, dt_s: float) -> tuple[FeatureState, float]:
        """Take one sample of the signal, and give the new state and the feature's value."""
        value = (sample - state.previous) / dt_s if self.differenced else sample
        if self.hysteresis_ah:
            elapsed = abs(sample) * dt_s / (SECONDS_PER_HOUR * self.hysteresis_ah)
            value = state.mean - math.expm1(-elapsed) * (math.copysign(1, sample) - state.mean)
        elif self.time_constant_s:
            value = state.mean - math.expm1(-dt_s / self.time_constant_s) * (value - state.mean)
        return replace(state, previous=sample, mean=value), value

    def series(self, samples: FloatArray, dt_s: float) -> FloatArray:
        """What `start` and then `step` give over a whole segment."""
        values = np.diff(samples, prepend=samples[0]) / dt_s if self.differenced else samples
        if self.hysteresis_ah:
            decay = np.exp(-np.abs(samples) * dt_s / (SECONDS_PER_HOUR * self.hysteresis_ah))
            return _recurrence(decay, (1 - decay) * np.sign(samples))
        if self.time_constant_s:
            gain, first = -math.expm1(-dt_s / self.time_constant_s), self.start(samples[0]).mean
            return lfilter([gain], [1.0, gain - 1.0], values, zi=[(1 - gain) * first])[0]
        return values


def feature_table(
    rows: pd.DataFrame, features: Sequence[Feature], ranges: Ranges, period_s: float
) -> FloatArray:
    """A float32 column for each feature. Every segment starts afresh."""
    signals = {}
    for signal in {feature.signal for feature in features}:
        # The device is handed float32, and a difference of SOC would show the finer digits.
        values = rows[signal].to_numpy(np.float32)
        if signal in HELD_SIGNALS:
            values = np.clip(values, *np.array(ranges[signal], np.float32))
        signals[signal] = values.astype(np.float64)
    # Each feature's values lie together, as they are made and as Parquet stores them.
    table = np.empty((len(features), len(rows)), np.float32)
    segments = equal_runs(rows["segment"].to_numpy())
    for column, feature in zip(table, features, strict=True):
        for segment in segments:
            column[segment] = feature.series(signals[feature.signal][segment], period_s)
        # A decayed filter reaches subnormal numbers, on which many processors are very slow.
        column *= np.abs(column) >= 1e-20
    return table.T


def _recurrence(decay: FloatArray, drive: FloatArray) -> FloatArray:
    """`y[k] = decay[k] * y[k - 1] + drive[k]` from zero: a system of two diagonals."""
    diagonals = np.ones((len(drive), 2))
    diagonals[:-1, 1] = -decay[1:]
    return dtbsv(1, diagonals.T, drive, lower=1, diag=1)


def _decimal(number: float) -> str:
    return np.format_float_positional(number, trim="-")
