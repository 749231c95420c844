"""A car's pack through months of use, as its controller senses it, with the truth beside it.

The cells differ in capacity, resistance, SOC, temperature, self-discharge and the pace of ageing.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveFloat, PositiveInt

from cellsmith.common.arrays import SECONDS_PER_HOUR, FloatArray
from cellsmith.common.records import Record
from cellsmith.logs.units import SECONDS_PER_DAY
from cellsmith.simulation.particles import ParticleCells, taper_currents_a
from cellsmith.simulation.vehicle import (
    NOMINAL_CAPACITY_AH,
    USUAL_ROUTES,
    battery_power_w,
    random_journey,
)

DEPARTURES_S = (8 * SECONDS_PER_HOUR, 17 * SECONDS_PER_HOUR)
DRIVE_S = (1200, 3000)
CAR_W_PER_A = 7000.0  # About 1,900 of the cells.
MOST_DISCHARGE_A, MOST_REGENERATION_A = 9.0, 4.0
RESERVE_SOC = 0.08  # No drive goes on below it.
CHARGE_BELOW_SOC = (0.35, 0.6)  # Each evening's driver has a threshold from this range.
CHARGE_A, END_OF_CHARGE_A, CHARGE_PERIOD_S = 1.5, 0.25, 10.0
PARTIAL_SOC = 0.8  # Every other charge, by chance, stops here.
IDLE_S = 5  # The controller is on for this long before a drive's current flows.
RESISTANCE_PER_FADE = 4.0  # A tenth of the capacity lost adds 40 % to the resistance.
STEP_V, STEP_A, STEP_C = 0.001, 0.01, 0.5  # What the readings are rounded to.
NOISE_V, NOISE_A, NOISE_C = 0.0007, 0.01, 0.2


class PackSettings(Record):
    """Each `_std` is a standard deviation over the cells, and a share unless it has a unit."""

    seed: NonNegativeInt = 0
    cells: PositiveInt = 12
    probes: PositiveInt = 3  # Each is on the middle cell of those that it stands for.
    capacity_std: NonNegativeFloat = 0.02
    resistance_std: NonNegativeFloat = 0.08
    soc_std: NonNegativeFloat = 0.03
    temperature_std_c: NonNegativeFloat = 1.5
    ambient_c: tuple[float, float] = (8.0, 32.0)  # The seasons swing between these,
    year_days: PositiveFloat = 120.0  # in this time.
    fade_per_day: NonNegativeFloat = 0.0008  # It is years' worth in months.
    fade_std: NonNegativeFloat = 0.25
    lithium_share: float = Field(default=0.5, ge=0, le=1)  # Of the fade. See `ParticleCells.age`.
    self_discharge_per_day: NonNegativeFloat = 0.0005
    self_discharge_std: NonNegativeFloat = 0.5
    current_offset_a: float = 0.025
    current_gain: PositiveFloat = 1.005
    voltage_offset_std_v: NonNegativeFloat = 0.0015
    bleed_ohm: PositiveFloat = 75.0
    bleed_std: NonNegativeFloat = 0.02


@dataclass(frozen=True, eq=False)
class Leg:
    """A drive, or one current of a charge."""

    readings: dict[str, FloatArray]  # As `PackEstimator.run` takes them.
    time_s: FloatArray
    soc: FloatArray  # `[period, cell]`.
    capacity_ah: FloatArray  # Each cell's.


class SimulatedPack:
    """Set `bleed_ah` between two legs, and the resistors take that from each cell as they can."""

    def __init__(self, settings: PackSettings) -> None:
        self.settings = settings
        # Separate streams, so that balancing leaves the drives as they were.
        build, self._use, self._noise = np.random.default_rng(settings.seed).spawn(3)

        def spread(std: float) -> FloatArray:
            return build.normal(0.0, std, settings.cells)

        size = np.exp(spread(settings.capacity_std))
        self.cells = ParticleCells(size, np.exp(spread(settings.resistance_std)))
        self.cells.leak(self.cells.capacity_ah * (0.3 + spread(settings.soc_std)))
        self.bleed_ah = np.zeros(settings.cells)
        self._warmer_c = spread(settings.temperature_std_c)
        self._fade = settings.fade_per_day * np.exp(spread(settings.fade_std))
        self._leak = settings.self_discharge_per_day * np.exp(spread(settings.self_discharge_std))
        self._offset_v = spread(settings.voltage_offset_std_v)
        self._bleed_gain = np.exp(spread(settings.bleed_std))
        self._time_s, self._off_s = DEPARTURES_S[0], 0.0
        self._voltage_v = np.zeros(settings.cells)

    def live(self, days: int) -> Iterator[Leg]:
        """Two drives a day, and a charge on some evenings. The controller is off in between."""
        for day in range(days):
            for departure_s in DEPARTURES_S:
                self._park(day * SECONDS_PER_DAY + departure_s - self._time_s)
                yield self._drive()
            threshold, is_partial = self._use.uniform(*CHARGE_BELOW_SOC), self._use.random() < 0.5
            if self.cells.soc.min() < threshold:
                self._park(600.0)
                yield from self._charge(is_partial)
            self.cells.leak(NOMINAL_CAPACITY_AH * self._leak)
            self.cells.age(self._fade, self.settings.lithium_share)
            self.cells.resistance = self.cells.resistance * (1 + RESISTANCE_PER_FADE * self._fade)

    def _park(self, seconds: float) -> None:
        if seconds > 0:
            self.cells.follow(np.zeros((1, self.settings.cells)), seconds, self._ambient_c())
            self._time_s, self._off_s = self._time_s + seconds, seconds

    def _drive(self) -> Leg:
        route, seconds = self._use.choice(USUAL_ROUTES), int(self._use.integers(*DRIVE_S))
        current_a = battery_power_w(random_journey(route, seconds, self._use)) / CAR_W_PER_A
        soc = self.cells.soc
        regeneration_a = np.interp(soc.max(), (0.6, 0.95), (MOST_REGENERATION_A, 0.0))
        current_a = current_a.clip(-MOST_DISCHARGE_A, regeneration_a)
        left_ah = ((soc - RESERVE_SOC) * self.cells.capacity_ah).min()
        reached = np.minimum.accumulate(current_a.cumsum()) / SECONDS_PER_HOUR > -left_ah
        return self._leg(np.pad(current_a[reached], IDLE_S), 1.0)

    def _charge(self, is_partial: bool) -> Iterator[Leg]:
        """Each current lasts until the highest cell is at its limit, or the charge is in."""
        for current_a in taper_currents_a(CHARGE_A, END_OF_CHARGE_A)[: 1 if is_partial else None]:
            room = (PARTIAL_SOC if is_partial else 1.01) - self.cells.soc
            room_as = (room * self.cells.capacity_ah).min() * SECONDS_PER_HOUR
            periods = max(round(room_as / (current_a * CHARGE_PERIOD_S)), 1)
            yield self._leg(np.full(periods, current_a), CHARGE_PERIOD_S)

    def _ambient_c(self) -> FloatArray:
        season = np.sin(2 * np.pi * self._time_s / (SECONDS_PER_DAY * self.settings.year_days))
        return np.interp(season, (-1, 1), self.settings.ambient_c) + self._warmer_c

    def _leg(self, string_a: FloatArray, dt_s: float) -> Leg:
        settings, resistor_a = self.settings, self._voltage_v / self.settings.bleed_ohm
        elapsed_s = dt_s * np.arange(1, len(string_a) + 1)
        bleeds = elapsed_s[:, None] * resistor_a <= self.bleed_ah * SECONDS_PER_HOUR
        bleed_a = np.where(bleeds, -resistor_a, 0.0)
        cells_a = string_a[:, None] + bleed_a * self._bleed_gain
        true = self.cells.follow(cells_a, dt_s, self._ambient_c())
        periods = len(true.soc)
        probed = ((np.arange(settings.probes) + 0.5) * settings.cells / settings.probes).astype(int)
        read_a = string_a[:periods] * settings.current_gain + settings.current_offset_a
        readings = {
            "off_s": np.r_[self._off_s, np.zeros(periods - 1)],
            "dt_s": np.full(periods, dt_s),
            "current_a": self._sensed(read_a, NOISE_A, STEP_A),
            "voltage_v": self._sensed(true.voltage_v + self._offset_v, NOISE_V, STEP_V),
            "temperature_c": self._sensed(true.temperature_c[:, probed], NOISE_C, STEP_C),
            "balancing_a": bleed_a[:periods],
        }
        leg = Leg(readings, self._time_s + elapsed_s[:periods], true.soc, self.cells.capacity_ah)
        self.bleed_ah = self.bleed_ah + bleed_a[:periods].sum(axis=0) * dt_s / SECONDS_PER_HOUR
        self._time_s, self._off_s, self._voltage_v = leg.time_s[-1], 0.0, true.voltage_v[-1]
        return leg

    def _sensed(self, truth: FloatArray, noise: float, step: float) -> FloatArray:
        return step * np.round(self._noise.normal(truth, noise) / step)


def joined_readings(legs: list[Leg]) -> dict[str, FloatArray]:
    return {name: np.concatenate([leg.readings[name] for leg in legs]) for name in legs[0].readings}
