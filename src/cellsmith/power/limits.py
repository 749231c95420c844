"""State of power (SOP): the most that a cell can hold, by bisection on a copy of its state.

A trial holds one current and the present temperature, and counts the SOC on. It passes if

- the voltage keeps its margin from the limit after 1, 4, 16, ... periods and at the end,
- the SOC does not run out of its trained range, and
- the sustained load, a mean of the current, ends little higher than in the training logs.
  Electrolyte that runs dry makes the voltage collapse with no warning, and no model can have
  learned that from logs that stayed clear of it.

The answer is always a current that has passed, or zero. Beyond the trained temperatures, where the
model knows only the nearest of them, it is then derated. Currents and powers are magnitudes.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from enum import IntEnum
from typing import Any, Protocol

import numpy as np
from pydantic import NonNegativeFloat, PositiveFloat

from cellsmith.cell.band import Band
from cellsmith.cell.constants import Constants, in_float32
from cellsmith.cell.health import AS_TRAINED, Health
from cellsmith.cell.spec import ModelSpec
from cellsmith.cell.stepping import step_layout
from cellsmith.common.arrays import SECONDS_PER_HOUR, BoolArray, FloatArray, IntArray
from cellsmith.common.errors import InputError
from cellsmith.common.records import Record

HOLDS_S = (2.0, 10.0, 30.0)
DIRECTIONS = {"discharge": -1.0, "charge": 1.0}
HALVINGS = 10
CHECK_GROWTH = 4
MOST_PERIODS = 600
PERIOD_SLACK = 0.01  # Of a period. A hold is rounded up, but not for a float's last digit.
HIGHEST_V = 6.0
FURTHEST_PEAKS = 4.0  # Times the highest current in training, for those who extrapolate.
# Limits reach 0 this far beyond the trained temperatures. They fall by 7 % a degree, which is
# faster than a cold cell's resistance rises.
DERATING_C = 15.0


class Bound(IntEnum):
    """What sets a limit. In the C it is `NAME_bound_t`."""

    CURRENT = 0
    VOLTAGE = 1
    TRAINING = 2


@dataclass(frozen=True)
class OperatingLimits:
    """The user's limits for one cell."""

    min_v: float
    max_v: float
    max_discharge_a: float
    max_charge_a: float
    extrapolate: bool = False  # Also try loads beyond those of the training logs.

    def __post_init__(self) -> None:
        if not 0 < self.min_v < self.max_v <= HIGHEST_V:
            raise InputError(
                f"The voltage limits are {self.min_v:g} to {self.max_v:g}. Give those of one cell "
                "in volts, the lower one as --min-v, such as 2.8 and 4.2."
            )
        for direction, most_a in zip(DIRECTIONS, self.most_a, strict=True):
            if not 0 <= most_a < math.inf:
                raise InputError(
                    f"--max-{direction}-a is {most_a:g}. Give its size in amperes, with no sign."
                )

    @property
    def most_a(self) -> tuple[float, float]:
        return self.max_discharge_a, self.max_charge_a


class Sustained(Record):
    """The most that a mean of the current may reach, at evenly spaced temperatures."""

    feature: str
    coldest_c: float
    spacing_c: PositiveFloat
    discharge_a: tuple[NonNegativeFloat, ...]
    charge_a: tuple[NonNegativeFloat, ...]

    def most_a(self, sign: float, temperature_c: Any) -> Any:
        """Linear between the points, and held beyond. It serves a recorded step's values too."""
        table = self.charge_a if sign > 0 else self.discharge_a
        position = (temperature_c - self.coldest_c) / self.spacing_c
        rises = (rise * (position - at).clip(0.0, 1.0) for at, rise in enumerate(np.diff(table)))
        return table[0] + sum(rises)


def derating(trained_c: tuple[float, float], coldest_c: Any, hottest_c: Any) -> Any:
    """The share of a limit that is left: 1 in the trained temperatures, falling to 0 beyond."""
    beyond_c = np.maximum(trained_c[0] - coldest_c, hottest_c - trained_c[1])
    return (1.0 - beyond_c / DERATING_C).clip(0.0, 1.0)


class PowerSettings(Record):
    margin: Band  # Its half width is kept clear of each voltage limit.
    sustained: Sustained | None  # None for a model with no mean of the current.
    # Limits are derated beyond these. None if the model reads none, or is of release 0.1.0.
    trained_c: tuple[float, float] | None = None

    def bound_constants(self, heated: bool, trained_c: tuple[float, float] | None) -> Constants:
        """What `bounds.c.j2` reads. It is `heated` if it is given a temperature."""
        numbers = self.margin.model_dump(exclude={"logs"} if heated else {"logs", "per_cold_c"})
        if (sustained := self.sustained) is not None:
            numbers["sustained_a"] = (sustained.discharge_a, sustained.charge_a)
            numbers |= sustained.model_dump(include={"coldest_c", "spacing_c"}) if heated else {}
        return numbers | {"full_power_c": trained_c or ()}

    def constants(self, spec: ModelSpec) -> dict[str, FloatArray]:
        """Every constant in the power limits' C."""
        bounds = self.bound_constants("temperature_c" in spec.inputs, self.trained_c)
        low_a, high_a = spec.ranges["current_a"]
        own: Constants = {"peak_a": (-low_a, high_a), "middle_soc": np.mean(spec.ranges["soc"])}
        return in_float32({**bounds, **own})

    def constant_bytes(self, spec: ModelSpec) -> int:
        return sum(values.nbytes for values in self.constants(spec).values())


class Stepper(Protocol):
    """One period of a model, for any number of cells."""

    def __call__(
        self, signals: Mapping[str, FloatArray], state: FloatArray
    ) -> tuple[FloatArray, FloatArray]: ...

    def fresh_state(self, cells: int) -> FloatArray: ...


@dataclass(frozen=True)
class CellStates:
    """Cells as a step has left them. The temperature is NaN for a model that reads none."""

    state: FloatArray
    temperature_c: FloatArray
    soc: FloatArray

    def __getitem__(self, chosen: BoolArray | IntArray | slice) -> "CellStates":
        return CellStates(self.state[chosen], self.temperature_c[chosen], self.soc[chosen])


@dataclass(frozen=True)
class Limit:
    current_a: FloatArray
    power_w: FloatArray  # That current times the lowest voltage of its hold, less the margin.
    bound: IntArray


def periods_of(hold_s: float, period_s: float) -> int:
    if not 0 < hold_s <= MOST_PERIODS * period_s:
        raise InputError(
            f"--hold-s is {hold_s:g}. Give above 0 and up to {MOST_PERIODS * period_s:g} s."
        )
    return 1 + int(max(hold_s / period_s - PERIOD_SLACK, 0.0))


def checked_periods(periods: int) -> list[int]:
    checks = [1]
    while checks[-1] < periods:
        checks.append(min(CHECK_GROWTH * checks[-1], periods))
    return checks


@dataclass(frozen=True)
class SopEstimator:
    model: Stepper
    spec: ModelSpec
    settings: PowerSettings
    health: Health = AS_TRAINED

    def limits(
        self, moments: CellStates, allowed: OperatingLimits, hold_s: float
    ) -> dict[str, Limit]:
        """By direction."""
        periods = periods_of(hold_s, self.spec.period_s)
        return {
            direction: self._search(moments, allowed, sign, periods)
            for direction, sign in DIRECTIONS.items()
        }

    def _search(
        self, moments: CellStates, allowed: OperatingLimits, sign: float, periods: int
    ) -> Limit:
        spec, side = self.spec, int(sign > 0)
        peak_a = sign * spec.ranges["current_a"][side]
        most_a = min(allowed.most_a[side], peak_a * (FURTHEST_PEAKS if allowed.extrapolate else 1))
        cells = len(moments.soc)
        passed_a, lowest_v = np.zeros((2, cells))
        bound = np.full(cells, Bound.TRAINING if most_a < allowed.most_a[side] else Bound.CURRENT)
        open_ = np.arange(cells)
        for halving in range(HALVINGS + 1):
            trial_a = passed_a[open_] + most_a / 2**halving
            failure, trial_v = self._try(moments[open_], allowed, sign, trial_a, periods)
            passed = failure == Bound.CURRENT
            passed_a[open_[passed]], lowest_v[open_[passed]] = trial_a[passed], trial_v[passed]
            bound[open_[~passed]] = failure[~passed]
            if not halving and not len(open_ := open_[~passed]):
                break
        if (trained_c := self.settings.trained_c) is not None:
            share = derating(trained_c, moments.temperature_c, moments.temperature_c)
            passed_a, bound = share * passed_a, np.where(share < 1, Bound.TRAINING, bound)
        return Limit(passed_a, passed_a * np.maximum(lowest_v, 0.0), bound)

    def _try(
        self,
        moments: CellStates,
        allowed: OperatingLimits,
        sign: float,
        size_a: FloatArray,
        periods: int,
    ) -> tuple[IntArray, FloatArray]:
        """What each trial ran into, or `Bound.CURRENT` if nothing, and its lowest voltage."""
        spec, state, temperature_c = self.spec, moments.state, moments.temperature_c
        soc_per_period = sign * size_a * spec.period_s / (SECONDS_PER_HOUR * spec.capacity_ah)
        signals = {"current_a": sign * size_a, "temperature_c": temperature_c}
        lowest_v, highest_v = np.full(len(size_a), np.inf), np.full(len(size_a), -np.inf)
        checks = checked_periods(periods)
        for period in range(1, periods + 1):
            soc = moments.soc + period * soc_per_period / self.health.capacity
            voltage_v, state = self.model({**signals, "soc": soc}, state)
            if period in checks:
                voltage_v = spec.with_health_v(soc, voltage_v.ravel(), self.health)
                dynamic_v = voltage_v - spec.open_circuit_v(soc)
                margin_v = self.settings.margin.half_width_v(dynamic_v, temperature_c, soc)
                margin_v *= spec.band_factor({**signals, "soc": soc})
                lowest_v = np.minimum(lowest_v, voltage_v - margin_v)
                highest_v = np.maximum(highest_v, voltage_v + margin_v)
        failure = np.full(len(size_a), Bound.CURRENT)
        if not allowed.extrapolate:
            # Past the trained SOC the model's voltage stands still, and a real cell's does not.
            failure[sign * soc > sign * spec.ranges["soc"][sign > 0]] = Bound.TRAINING
            if (sustained := self.settings.sustained) is not None:
                mean_a = state[:, step_layout(spec).columns(sustained.feature)[0]]
                # A cell that is already past the bound may still carry the bound itself.
                load_a = np.minimum(sign * mean_a, size_a)
                most_a = sustained.most_a(sign, np.nan_to_num(temperature_c))
                failure[load_a > most_a] = Bound.TRAINING
        inside = highest_v <= allowed.max_v if sign > 0 else lowest_v >= allowed.min_v
        failure[~inside] = Bound.VOLTAGE
        failure[np.clip(soc, *spec.possible_range("soc")) != soc] = Bound.TRAINING
        return failure, lowest_v
