"""The constant-voltage taper: how much charge is still to come when it has fallen to a current.

Depth is that charge, as a share of the capacity. Currents are C-rates.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from cellsmith.common.arrays import FloatArray, true_runs
from cellsmith.common.errors import InputError
from cellsmith.common.records import Record
from cellsmith.logs.charge import counted_charge_ah

HELD_WITHIN_V = 0.008  # A cell this near its upper limit is being held there.
TOP_UP_WITHIN_V = 0.05
LEAST_C_RATE = 0.004
LEAST_FALL = 4.0  # A taper that was cut short before its current fell by this factor is not used.
LEAST_ROWS = 5
ONE_TEMPERATURE_C = 6.0  # Charges with no wider gap between them share a curve.
POINTS = 12
DEEPER_PER_COLDER_C = 0.035  # Beyond the measured temperatures. The simulated cell has about this.


class Curve(Record):
    temperature_c: float
    c_rates: tuple[PositiveFloat, ...] = Field(min_length=2)  # The charge ends at the first.
    depths: tuple[NonNegativeFloat, ...]

    @model_validator(mode="after")
    def _rises(self) -> Self:
        steps = np.diff(self.c_rates), np.diff(self.depths)
        if len(self.c_rates) != len(self.depths) or min(map(np.min, steps)) <= 0:
            raise ValueError("c_rates and depths must rise, and be of one length")
        return self

    def depth(self, c_rate: FloatArray) -> FloatArray:
        """Above the highest measured current it grows in proportion, as behind a resistance."""
        beyond = np.maximum(c_rate / self.c_rates[-1], 1.0)
        return np.interp(c_rate, self.c_rates, self.depths) * beyond


class Taper(Record):
    curves: tuple[Curve, ...] = Field(min_length=1)
    charges: int = 0  # How many it was fitted to.

    @property
    def end_c_rate(self) -> float:
        return min(curve.c_rates[0] for curve in self.curves)

    @property
    def measured_c(self) -> tuple[float, float]:
        temperatures_c = [curve.temperature_c for curve in self.curves]
        return min(temperatures_c), max(temperatures_c)

    def depth(self, c_rate: FloatArray, temperature_c: float) -> FloatArray:
        curves = sorted(self.curves, key=lambda curve: curve.temperature_c)
        known_c = [curve.temperature_c for curve in curves]
        weights = [np.interp(temperature_c, known_c, one) for one in np.eye(len(curves))]
        colder_c = np.clip(temperature_c, *self.measured_c) - temperature_c
        between = np.array(weights) @ np.array([curve.depth(c_rate) for curve in curves])
        return between * np.exp(DEEPER_PER_COLDER_C * colder_c)


# With no charges to fit to: a current that dies away with a time constant of 15 minutes.
TYPICAL = Taper(curves=(Curve(temperature_c=25.0, c_rates=(0.02, 1.0), depths=(0.0, 0.245)),))


@dataclass(frozen=True)
class _Held:
    temperature_c: float
    c_rates: FloatArray  # Rising, so from the end of the charge backwards.
    depths: FloatArray


def full_charges(samples: pd.DataFrame, capacity_ah: float, max_v: float) -> Iterator[pd.DataFrame]:
    """The rows of each charge in a log that ends in a taper."""
    for _, rows in samples.groupby("segment"):
        for run in true_runs(rows["current_a"].to_numpy() > LEAST_C_RATE * capacity_ah):
            charge = rows.iloc[run]
            held_a = charge["current_a"][charge["voltage_v"] >= max_v - HELD_WITHIN_V]
            ends_held = len(held_a) >= LEAST_ROWS and held_a.index[-1] == charge.index[-1]
            if ends_held and held_a.max() >= LEAST_FALL * held_a.iloc[-1]:
                yield charge


def fit_taper(charges: Iterable[pd.DataFrame], capacity_ah: float, max_v: float) -> Taper:
    """A median curve for each temperature. `charges` come from `full_charges`."""
    # A top-up is held at once, and its current falls far faster than after a long charge.
    charges = (one for one in charges if one["voltage_v"].iloc[0] < max_v - TOP_UP_WITHIN_V)
    held = sorted(
        (_held(one, capacity_ah, max_v) for one in charges), key=lambda h: h.temperature_c
    )
    if not held:
        raise InputError(
            f"None of the logs has a long charge that ends held at {max_v:g} V while its current "
            "falls. Check max_v, or name other logs."
        )
    gaps = np.flatnonzero(np.diff([one.temperature_c for one in held]) > ONE_TEMPERATURE_C) + 1
    groups = [held[a:b] for a, b in zip([0, *gaps], [*gaps, len(held)], strict=True)]
    return Taper(curves=tuple(map(_median_curve, groups)), charges=len(held))


def _held(charge: pd.DataFrame, capacity_ah: float, max_v: float) -> _Held:
    counted = counted_charge_ah(charge) / capacity_ah
    held = (charge["voltage_v"] >= max_v - HELD_WITHIN_V).to_numpy()
    c_rates = np.maximum.accumulate(charge["current_a"].to_numpy()[held][::-1]) / capacity_ah
    temperature_c = np.nan_to_num(charge["temperature_c"][held].mean(), nan=25.0)
    return _Held(float(temperature_c), c_rates, (counted[-1] - counted)[held][::-1])


def _median_curve(group: list[_Held]) -> Curve:
    lowest, highest = np.median([one.c_rates[[0, -1]] for one in group], axis=0)
    c_rates = np.geomspace(lowest, highest, POINTS)
    each = [
        np.interp(c_rates, one.c_rates, one.depths) * np.maximum(c_rates / one.c_rates[-1], 1.0)
        for one in group
    ]
    depths = np.median(each, axis=0)
    return Curve(
        temperature_c=round(float(np.median([one.temperature_c for one in group])), 1),
        c_rates=tuple(c_rates),
        depths=tuple(depths - depths[0] + 1e-9 * np.arange(POINTS)),
    )
