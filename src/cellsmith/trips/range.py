"""Energy per km from here on, and the range that it gives. It needs only NumPy and pydantic.

model = RangeModel.load("range.json")
recent = RecentDriving()
recent.step(1.0, speed_kmh=52, drawn_kw=9.5, heating_kw=2.1, ambient_c=3)  # With each sample.
model.predict(recent.conditions(), soc=0.64).range_km
"""

import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

from pydantic import Field, PositiveFloat

from cellsmith.common.errors import InputError
from cellsmith.common.sealed import Sealed, read_json
from cellsmith.learning.ridge import LinearFormula

WH_PER_KWH = 1000.0
DRIVING_MEMORY_S = 600.0
HEATING_MEMORY_S = 60.0  # A heater's power falls fast as the cabin warms.
MILD_C = 20.0
CRAWL_KMH = 15.0  # Slower driving counts as this, lest a halt make the energy per km endless.


@dataclass(frozen=True)
class Conditions:
    """The ambient temperature, and recent means. NaN stands for a signal that the car lacks."""

    ambient_c: float
    heating_kw: float
    speed_kmh: float
    drawn_kw: float  # Out of the pack, with the heater's part and net of recuperation.

    def terms(self) -> dict[str, float]:
        return {
            "cold_c": max(MILD_C - self.ambient_c, 0.0),
            "heat_c": max(self.ambient_c - MILD_C, 0.0),
            "heating_kw": self.heating_kw,
            "speed_kmh": self.speed_kmh,
            "drawn_kw": self.drawn_kw,
            "recent_wh_km": WH_PER_KWH * self.drawn_kw / max(self.speed_kmh, CRAWL_KMH),
        }


@dataclass
class RecentDriving:
    """The fading means of one trip. Step it at any rate, but not while the car is plugged in."""

    sums: dict[str, tuple[float, float]] = field(default_factory=dict)

    def step(
        self, dt_s: float, *, speed_kmh: float, drawn_kw: float, heating_kw: float, ambient_c: float
    ) -> None:
        if not 0 <= dt_s < math.inf:
            raise InputError(f"dt_s is {dt_s}. Give the seconds since the last step.")
        for name, value, tau_s in (
            ("speed_kmh", abs(speed_kmh), DRIVING_MEMORY_S),
            ("drawn_kw", drawn_kw, DRIVING_MEMORY_S),
            ("heating_kw", heating_kw, HEATING_MEMORY_S),
            ("ambient_c", ambient_c, HEATING_MEMORY_S),
        ):
            if math.isfinite(value):
                gain = -math.expm1(-dt_s / tau_s)
                total, weight = self.sums.get(name, (0.0, 0.0))
                self.sums[name] = (total + gain * (value - total), weight + gain * (1 - weight))

    def conditions(self) -> Conditions:
        means = {name: total / weight for name, (total, weight) in self.sums.items() if weight}
        return Conditions(**dict.fromkeys(Conditions.__dataclass_fields__, math.nan) | means)


@dataclass(frozen=True)
class RangeEstimate:
    energy_wh_km: float
    energy_low_wh_km: float
    energy_high_wh_km: float
    range_km: float
    range_low_km: float
    range_high_km: float
    unfamiliar: tuple[str, ...]  # The terms that are missing, or outside the trained range.


class RangeModel(Sealed):
    log_wh_km: LinearFormula
    low_factor: PositiveFloat  # The interval's ends, as multiples of the estimate.
    high_factor: PositiveFloat
    coverage: float  # What the interval is meant to cover.
    fleet_wh_km: float
    full_kwh: PositiveFloat  # Net energy for the whole span of SOC, from 1 to 0.
    reserve_soc: float = Field(ge=0, lt=1)
    simulated: bool

    @classmethod
    def load(cls, path: str | Path) -> Self:
        remedy = "The trips pipeline writes a range model as trips/models/range.json."
        stored = read_json(Path(path), remedy)
        if not (isinstance(stored, dict) and stored.keys() & {"log_wh_km", "full_kwh"}):
            raise InputError(f"{path}: it is no range model. {remedy}")
        return cls.from_file(Path(path), stored, remedy)

    def predict(self, conditions: Conditions, soc: float) -> RangeEstimate:
        """Estimate the range. A term outside its trained range is held at that end, and named."""
        if not 0 <= soc <= 1:
            raise InputError(f"soc is {soc}. Give a fraction from 0 to 1.")
        given = conditions.terms()
        held = {n: min(max(given[n], t.low), t.high) for n, t in self.log_wh_km.terms.items()}
        wh_km = math.exp(self.log_wh_km(held))
        low, high = wh_km * self.low_factor, wh_km * self.high_factor
        left_wh = WH_PER_KWH * self.full_kwh * max(soc - self.reserve_soc, 0.0)
        unfamiliar = tuple(name for name, value in held.items() if value != given[name])
        return RangeEstimate(
            wh_km, low, high, left_wh / wh_km, left_wh / high, left_wh / low, unfamiliar
        )
