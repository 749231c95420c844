"""A simulated truck pack on delivery duty, quick enough for tests. It needs no PyBaMM.

Each cell has an OCV curve, a resistance that rises in the cold and near empty, two relaxations and
a temperature of its own. The numbers are plausible for a large NMC cell, and describe no product.
"""

from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat
from scipy.interpolate import PchipInterpolator

from cellsmith.common.arrays import SECONDS_PER_HOUR, FloatArray
from cellsmith.common.progress import progress
from cellsmith.common.records import Record
from cellsmith.packs.log import PackLog
from cellsmith.simulation.vehicle import USUAL_ROUTES, battery_power_w, random_journey

START = datetime(2025, 3, 3, 6)
OCV_SOC = np.linspace(-0.1, 1.1, 241)
OCV_V = PchipInterpolator(
    (-0.1, 0.0, 0.05, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9, 1.0, 1.1),
    (2.0, 3.0, 3.35, 3.45, 3.54, 3.63, 3.71, 3.85, 3.99, 4.08, 4.19, 4.4),
)(OCV_SOC)
# Resistances times the capacity, at 25 °C.
SERIES_OHM_AH = 0.07
RELAXING_OHM_AH = np.array([[0.03], [0.05]])
RELAXING_S = np.array([[25.0], [400.0]])
RESISTANCE_PER_C = -0.025
COOLING_S = 2500.0
HEATING_C_AH_PER_J = 0.05
CELLS_PER_PROBE = 6
CAR_WH = 22_000.0  # Each cell works as hard as in a car with a pack of this size.
CHARGE_C_RATE = 0.6
CHARGE_V = 4.12
EMPTY_SOC = 0.2


class TruckSettings(Record):
    cells: int = Field(default=180, ge=3, le=2000)
    hours: float = Field(default=24.0, gt=0, le=2400)
    period_s: int = Field(default=2, ge=1, le=60)
    capacity_ah: PositiveFloat = 200.0
    ambient_c: float = Field(default=18.0, ge=-20, le=45)
    seed: int = Field(default=0, ge=0)
    # Standard deviations between cells. The first two are shares.
    capacity_spread: float = Field(default=0.01, ge=0, le=0.1)
    resistance_spread: float = Field(default=0.04, ge=0, le=0.2)
    soc_spread: float = Field(default=0.004, ge=0, le=0.05)
    voltage_noise_v: NonNegativeFloat = 0.0007


@dataclass(frozen=True)
class CellDefect:
    """What sets one cell apart from the rest."""

    cell: int  # From 0.
    capacity_share: float = 1.0
    soc_offset: float = 0.0
    onset_s: float = 0.0  # Of the two below.
    resistance_share: float = 1.0
    leak_a: float = 0.0


class _Cells:
    def __init__(self, settings: TruckSettings, rng: np.random.Generator) -> None:
        count = settings.cells
        self.capacity_ah = settings.capacity_ah * rng.normal(1, settings.capacity_spread, count)
        self.per_ah = rng.normal(1, settings.resistance_spread, count) / settings.capacity_ah
        self.soc = rng.normal(0.9, settings.soc_spread, count)
        self.leak_a = np.zeros(count)
        self.relaxing_v = np.zeros((2, count))
        # The coolant warms on its way along the pack.
        self.coolant_c = settings.ambient_c + np.linspace(0, 3, count)
        self.temperature_c = self.coolant_c.copy()
        self.voltage_v = np.interp(self.soc, OCV_SOC, OCV_V)

    def step(self, current_a: float, dt_s: float) -> None:
        self.soc += (current_a - self.leak_a) * dt_s / SECONDS_PER_HOUR / self.capacity_ah
        scale = self.per_ah * np.exp(RESISTANCE_PER_C * (self.temperature_c - 25))
        load = current_a * scale * (1 + np.exp(-8 * np.maximum(self.soc, 0)))
        self.relaxing_v += (RELAXING_OHM_AH * load - self.relaxing_v) * -np.expm1(
            -dt_s / RELAXING_S
        )
        over_v = SERIES_OHM_AH * load + self.relaxing_v.sum(axis=0)
        heating_c_s = HEATING_C_AH_PER_J * over_v * current_a / self.capacity_ah
        self.temperature_c += dt_s * (
            heating_c_s + (self.coolant_c - self.temperature_c) / COOLING_S
        )
        self.voltage_v = np.interp(self.soc, OCV_SOC, OCV_V) + over_v


def simulate_truck(
    settings: TruckSettings | None = None, defects: tuple[CellDefect, ...] = ()
) -> PackLog:
    """Simulate journeys and stops until the pack is low, then a charge and a rest, in turn."""
    settings = settings or TruckSettings()
    duty_rng, cell_rng, noise_rng = np.random.default_rng(settings.seed).spawn(3)
    cells, duty = _Cells(settings, cell_rng), _Duty(settings, duty_rng)
    for defect in defects:
        cells.capacity_ah[defect.cell] *= defect.capacity_share
        cells.soc[defect.cell] += defect.soc_offset
    waiting = sorted(defects, key=lambda defect: -defect.onset_s)
    time_s = np.arange(0.0, settings.hours * SECONDS_PER_HOUR, settings.period_s)
    current_a, speed_kmh, soc = np.empty((3, len(time_s)))
    voltages_v = np.empty((len(time_s), settings.cells))
    probed = slice(min(CELLS_PER_PROBE, settings.cells) // 2, None, CELLS_PER_PROBE)
    temperatures_c = np.empty_like(voltages_v[:, probed])
    for row, now_s in enumerate(progress(time_s, "Simulating a truck", unit="row")):
        while waiting and waiting[-1].onset_s <= now_s:
            defect = waiting.pop()
            cells.per_ah[defect.cell] *= defect.resistance_share
            cells.leak_a[defect.cell] += defect.leak_a
        soc[row] = cells.soc.mean()
        current_a[row], speed_kmh[row] = duty.next(soc[row], cells.voltage_v.mean())
        cells.step(current_a[row], settings.period_s)
        voltages_v[row], temperatures_c[row] = cells.voltage_v, cells.temperature_c[probed]
    return PackLog(
        name="simulated truck",
        time_s=time_s,
        current_a=np.round(noise_rng.normal(current_a, 0.001 * settings.capacity_ah), 1),
        voltages_v=np.round(noise_rng.normal(voltages_v, settings.voltage_noise_v), 3),
        temperatures_c=np.round(noise_rng.normal(temperatures_c, 0.1), 1),
        cell_names=tuple(f"V_{n + 1}" for n in range(settings.cells)),
        probe_names=tuple(f"T_{n + 1}" for n in range(temperatures_c.shape[1])),
        start=START,
        soc=np.round(soc, 3),
        speed_kmh=np.round(speed_kmh, 1),
    )


class _Duty:
    """What the truck does next, as a current and a speed."""

    def __init__(self, settings: TruckSettings, rng: np.random.Generator) -> None:
        self._settings, self._rng = settings, rng
        self._planned = self._stop(300)
        self._charging_a = 0.0

    def next(self, soc: float, voltage_v: float) -> tuple[float, float]:
        capacity_ah = self._settings.capacity_ah
        if not self._planned and not self._charging_a:
            if soc > EMPTY_SOC + 0.05:
                self._planned = self._stop(self._rng.uniform(300, 1500)) + self._journey(soc)
            else:
                self._charging_a = CHARGE_C_RATE * capacity_ah
        if self._charging_a:
            self._charging_a -= max(voltage_v - CHARGE_V, 0.0) * capacity_ah / SERIES_OHM_AH / 4
            if self._charging_a > capacity_ah / 20:
                return self._charging_a, 0.0
            self._charging_a, self._planned = 0.0, self._stop(SECONDS_PER_HOUR)
        return self._planned.pop()

    def _stop(self, duration_s: float) -> list[tuple[float, float]]:
        return [(0.0, 0.0)] * round(duration_s / self._settings.period_s)

    def _journey(self, soc: float) -> list[tuple[float, float]]:
        """Plan a journey, last row first. It is cut short where it would empty the pack."""
        route = USUAL_ROUTES[self._rng.integers(len(USUAL_ROUTES))]
        journey = random_journey(route, int(self._rng.integers(1200, 2700)), self._rng)
        c_rate: FloatArray = np.clip(battery_power_w(journey) / CAR_WH, -2.0, 0.8)
        seconds = np.sum(soc + np.minimum.accumulate(c_rate.cumsum()) / SECONDS_PER_HOUR > 0.15)
        rows = np.column_stack([c_rate * self._settings.capacity_ah, journey.speed_m_s * 2.4])
        return [(a, kmh) for a, kmh in rows[: seconds : self._settings.period_s][::-1].tolist()]


def sound_truck(cells: int, hours: float, seed: int) -> PackLog:
    """A truck with no fault. With `failing_truck`, it is the `faults` pipeline's demo data."""
    return simulate_truck(TruckSettings(cells=cells, hours=hours, period_s=10, seed=seed))


def failing_truck(cells: int, hours: float) -> PackLog:
    """A truck with a leaking, a resistive, a small and a low cell, and one stuck sensor."""
    onset_s, fifth = hours * SECONDS_PER_HOUR / 3, cells // 5
    defects = (
        CellDefect(2, onset_s=onset_s, leak_a=0.3),
        CellDefect(2 + fifth, onset_s=onset_s, resistance_share=1.6),
        CellDefect(2 + 2 * fifth, capacity_share=0.88),
        CellDefect(2 + 3 * fifth, soc_offset=-0.05),
    )
    log = simulate_truck(TruckSettings(cells=cells, hours=hours, period_s=10), defects)
    stuck_v = log.voltages_v[len(log.time_s) // 2 :, 2 + 4 * fifth]
    stuck_v[:] = stuck_v[0]
    return replace(log, name="simulated truck with five faults")
