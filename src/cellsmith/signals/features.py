"""The model inputs. Each is a causal function of one signal.

A feature's name says what it is:

    current_a, temperature_c, soc    the signal itself
    current_a_diff                   its change per second
    current_a_ewm_99.5s              its exponentially weighted mean, with this time constant
    current_a_diff_ewm_99.5s         the same mean of its change
    hysteresis_0.06ah                a state of one of the kinds in `states`, with this constant
"""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.linalg.blas import dtbsv
from scipy.signal import lfilter

from cellsmith.common.arrays import SECONDS_PER_HOUR, FloatArray, equal_runs
from cellsmith.common.errors import InputError
from cellsmith.signals.states import STATE_KINDS

SIGNALS = ("current_a", "temperature_c", "soc")
# A model holds these at the edge of their trained range. Current is never held: it is the load.
HELD_SIGNALS = ("temperature_c", "soc")

Ranges = Mapping[str, tuple[float, float]]

_NUMBER = r"(\d+(?:\.\d+)?)"
_FILTER_NAME = re.compile(rf"([a-z_]+?)(_diff)?(?:_ewm_{_NUMBER}s)?")
_STATE_NAME = re.compile(rf"([a-z_]+)_{_NUMBER}(s|ah)")


@dataclass(frozen=True)
class Feature:
    """A signal, its change, or a first-order lag. A lag is a state of the cell model."""

    signal: str
    differenced: bool = False
    time_constant_s: float | None = None
    charge_constant_ah: float | None = None  # Of a lag that moves with charge and not with time.
    kind: str | None = None  # One of `STATE_KINDS`. A lag with none is a mean of its signal.

    @classmethod
    def named(cls, name: str, signals: Sequence[str] = SIGNALS) -> "Feature":
        match = _STATE_NAME.fullmatch(name)
        kind = STATE_KINDS.get(match[1]) if match else None
        if match and kind and match[3] == kind.unit and (size := float(match[2])) > 0:
            if kind.unit == "s":
                return cls("current_a", time_constant_s=size, kind=kind.name)
            return cls("current_a", charge_constant_ah=size, kind=kind.name)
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
        size = _decimal(self.time_constant_s or self.charge_constant_ah or 0)
        if self.kind:
            return f"{self.kind}_{size}{STATE_KINDS[self.kind].unit}"
        return f"{self.signal}{'_diff' * self.differenced}{f'_ewm_{size}s' * self.has_memory}"

    @property
    def has_memory(self) -> bool:
        return bool(self.time_constant_s or self.charge_constant_ah)

    @property
    def is_load(self) -> bool:
        """The current or a mean of it, as through an RC pair's resistor. It is in amperes."""
        return self.signal == "current_a" and not self.differenced and not self.kind

    @property
    def role(self) -> str | None:
        """How a circuit uses a state of a declared kind."""
        return STATE_KINDS[self.kind].role if self.kind else None

    @property
    def starts_at_signal(self) -> bool:
        """The cell is taken to have rested at its first temperature and SOC."""
        return self.signal != "current_a" and not self.differenced

    def goal(self, source: Any) -> Any:
        """What a lag moves towards. `source` is the signal, or its change if it is differenced."""
        return STATE_KINDS[self.kind].goal(source) if self.kind else source

    def elapsed(self, source: Any, dt_s: float) -> Any:
        """How many of its time or charge constants a lag goes through in one step."""
        if self.charge_constant_ah:
            return abs(source) * dt_s / (SECONDS_PER_HOUR * self.charge_constant_ah)
        return dt_s / (self.time_constant_s or math.inf)

    def series(self, samples: FloatArray, dt_s: float) -> FloatArray:
        """The feature over one whole segment of its signal, or over each of `[segment, time]`."""
        opening = samples[..., :1]
        source = np.diff(samples, prepend=opening) / dt_s if self.differenced else samples
        if self.charge_constant_ah:
            decay = np.exp(-self.elapsed(source, dt_s))
            return recurrence(decay, (1 - decay) * self.goal(source))
        if self.time_constant_s:
            gain = -math.expm1(-self.elapsed(source, dt_s))
            first = opening if self.starts_at_signal else np.zeros_like(opening)
            return lfilter([gain], [1.0, gain - 1.0], self.goal(source), zi=(1 - gain) * first)[0]
        return source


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
    # Made-up loads are thousands of segments of one length, which are filtered at once.
    alike = len({segment.stop - segment.start for segment in segments}) == 1
    count, parts = (len(segments), [slice(None)]) if alike else (1, segments)
    for column, feature in zip(table, features, strict=True):
        for part in parts:
            samples = signals[feature.signal][part].reshape(count, -1)
            column[part] = feature.series(samples, period_s).ravel()
        # A decayed filter reaches subnormal numbers, on which many processors are very slow.
        column *= np.abs(column) >= 1e-20
    return table.T


def recurrence(decay: FloatArray, drive: FloatArray) -> FloatArray:
    """`y[k] = decay[k] * y[k - 1] + drive[k]` from zero: a system of two diagonals."""
    diagonals = np.zeros((*drive.shape, 2))
    diagonals[..., :-1, 1] = -decay[..., 1:]
    solved = dtbsv(1, diagonals.reshape(-1, 2).T, drive.ravel(), lower=1, diag=1)
    return solved.reshape(drive.shape)


def _decimal(number: float) -> str:
    return np.format_float_positional(number, trim="-")
