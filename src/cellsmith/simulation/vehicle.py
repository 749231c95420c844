"""Random journeys of a small electric car, and the current that they draw from one cell.

None is a published drive cycle.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.optimize import brentq

from cellsmith.common.arrays import SECONDS_PER_HOUR, FloatArray

NOMINAL_CAPACITY_AH = 5.0  # Of the simulated cell, an LG M50.
KMH_PER_M_S = 3.6
MASS_KG = 1400.0
GRAVITY_M_S2 = 9.81
ROLLING_RESISTANCE = 0.011
DRAG_N_S2_M2 = 0.39
DRIVE_EFFICIENCY = 0.88
REGENERATION_EFFICIENCY = 0.65
AUXILIARY_POWER_W = 700.0

# Each limit is given at these two temperatures, and interpolated between them.
LIMIT_TEMPERATURES_C = (-10, 25)
PEAK_DISCHARGE_A = (9.0, 12.0)
SUSTAINED_DISCHARGE_A = (5.5, 8.5)
PEAK_REGENERATION_A = (2.7, 6.0)
PEAK_TIME_CONSTANT_S = 20.0

PACK_SIZE_RANGE = (50.0, 10_000.0)


@dataclass(frozen=True)
class Road:
    """How a kind of road is driven. Each pair is a range to draw from."""

    speed_kmh: tuple[float, float]
    hold_s: tuple[int, int]
    stop_chance: float
    stop_s: tuple[int, int]
    # Power that the driver uses to gain speed, for each kilogram of the car.
    eagerness_w_kg: tuple[float, float]


TOWN = Road((25, 60), (10, 50), 0.45, (5, 45), (4, 11))
COUNTRY = Road((50, 100), (15, 90), 0.12, (5, 40), (6, 16))
MOTORWAY = Road((85, 135), (20, 150), 0.03, (30, 120), (6, 22))
JAM = Road((8, 35), (2, 10), 0.6, (2, 12), (4, 12))
OVERTAKING = Road((70, 125), (4, 20), 0.0, (0, 0), (10, 22))
PARKED = Road((0, 0), (10, 10), 0.0, (0, 0), (0, 0))

# Each route is its roads in order, with their shares of the time.
ROUTES: dict[str, tuple[tuple[Road, float], ...]] = {
    "urban": ((TOWN, 1),),
    "rural": ((COUNTRY, 5), (TOWN, 1), (COUNTRY, 5)),
    "motorway": ((COUNTRY, 1), (MOTORWAY, 12)),
    "mixed": ((MOTORWAY, 2), (TOWN, 2), (COUNTRY, 3), (MOTORWAY, 1), (TOWN, 2), (COUNTRY, 2)),
    # Jams, overtaking and the long halt occur nowhere else, so the commute makes a fair test.
    "commute": (
        (TOWN, 2),
        (OVERTAKING, 4),
        (JAM, 2),
        (COUNTRY, 2),
        (PARKED, 1.5),
        (OVERTAKING, 3),
        (JAM, 1.5),
        (COUNTRY, 3),
    ),
}
USUAL_ROUTES = ("urban", "rural", "mixed", "motorway")  # All but the commute.


@dataclass(frozen=True, eq=False)
class Journey:
    speed_m_s: FloatArray
    gradient: FloatArray  # Rise over distance.


def random_journey(route: str, duration_s: int, rng: np.random.Generator) -> Journey:
    """A journey from standstill to standstill, of about `duration_s`."""
    total_share = sum(share for _, share in ROUTES[route])
    speeds_m_s = [0.0]
    for road, share in ROUTES[route]:
        seconds = round(duration_s * share / total_share)
        speeds_m_s += islice(_drive(road, speeds_m_s[-1], rng), seconds)
    speeds_m_s += _change_speed(speeds_m_s[-1], 0.0, TOWN, rng)

    count = len(speeds_m_s)
    # Nobody holds a speed exactly, and no road is level.
    speed_m_s = np.array(speeds_m_s) * (1 + 0.012 * _smooth_noise(count, 4.0, rng))
    return Journey(speed_m_s, gradient=0.012 * _smooth_noise(count, 25.0, rng))


def _drive(road: Road, speed_m_s: float, rng: np.random.Generator) -> Iterator[float]:
    while True:
        legs = [(rng.uniform(*road.speed_kmh) / KMH_PER_M_S, road.hold_s)]
        if rng.random() < road.stop_chance:
            legs.append((0.0, road.stop_s))
        for target_m_s, hold_s in legs:
            yield from _change_speed(speed_m_s, target_m_s, road, rng)
            yield from [target_m_s] * int(rng.integers(*hold_s, endpoint=True))
            speed_m_s = target_m_s


def _change_speed(
    speed_m_s: float, target_m_s: float, road: Road, rng: np.random.Generator
) -> Iterator[float]:
    eagerness_w_kg = rng.uniform(*road.eagerness_w_kg)
    firmest_m_s2 = rng.uniform(0.6, 1.8)
    while speed_m_s < target_m_s:
        gain_m_s = min(firmest_m_s2, eagerness_w_kg / max(speed_m_s, 1.0))
        speed_m_s = min(speed_m_s + gain_m_s, target_m_s)
        yield speed_m_s
    while speed_m_s > target_m_s:
        speed_m_s = max(speed_m_s - firmest_m_s2, target_m_s)
        yield speed_m_s


def _smooth_noise(count: int, width_s: float, rng: np.random.Generator) -> FloatArray:
    noise = gaussian_filter1d(rng.standard_normal(count), width_s)
    return (noise - noise.mean()) / noise.std()


def battery_power_w(journey: Journey) -> FloatArray:
    """Power into the whole pack: negative when driving, positive when braking."""
    speed_m_s = journey.speed_m_s
    force_n = (
        MASS_KG * np.gradient(speed_m_s)
        + MASS_KG * GRAVITY_M_S2 * (ROLLING_RESISTANCE + journey.gradient)
        + DRAG_N_S2_M2 * speed_m_s**2
    )
    wheel_w = force_n * speed_m_s
    drawn_w = np.where(wheel_w > 0, wheel_w / DRIVE_EFFICIENCY, wheel_w * REGENERATION_EFFICIENCY)
    return -drawn_w - AUXILIARY_POWER_W


def cell_current_a(power_w: FloatArray, charge_ah: float, ambient_c: float) -> FloatArray:
    """One cell's current, from full, in a pack so sized that the journey takes `charge_ah`."""

    def excess_ah(cell_count: float) -> float:
        current_a = _limited_current_a(power_w / cell_count, ambient_c)
        return float(-current_a.sum() / SECONDS_PER_HOUR - charge_ah)

    cell_count = brentq(excess_ah, *PACK_SIZE_RANGE, xtol=0.01)
    return _limited_current_a(power_w / cell_count, ambient_c)


def _limited_current_a(power_w: FloatArray, ambient_c: float) -> FloatArray:
    """Follow the power within limits that, like a BMS's tables, keep the voltage in range."""
    peak_a, sustained_a, regeneration_a = (
        float(np.interp(ambient_c, LIMIT_TEMPERATURES_C, limits_a))
        for limits_a in (PEAK_DISCHARGE_A, SUSTAINED_DISCHARGE_A, PEAK_REGENERATION_A)
    )
    current_a = np.empty_like(power_w)
    depth = recent_discharge_a = 0.0
    for second, demand_w in enumerate(power_w.tolist()):
        # A long peak would drain the positive electrode's electrolyte, and the voltage collapse.
        strain = _ramp(recent_discharge_a, 0.6 * sustained_a, sustained_a)
        discharge_limit_a = peak_a - strain * (peak_a - sustained_a)
        discharge_limit_a *= 1 - 0.6 * _ramp(depth, 0.75, 1.0)
        regeneration_limit_a = regeneration_a * _ramp(depth, 0.01, 0.4)
        rough_voltage_v = 4.0 - 0.8 * min(depth, 1.0)
        allowed_a = min(max(demand_w / rough_voltage_v, -discharge_limit_a), regeneration_limit_a)
        current_a[second] = allowed_a
        depth -= allowed_a / SECONDS_PER_HOUR / NOMINAL_CAPACITY_AH
        recent_discharge_a += (-allowed_a - recent_discharge_a) / PEAK_TIME_CONSTANT_S
    return current_a


def _ramp(value: float, zero_at: float, one_at: float) -> float:
    return min(max((value - zero_at) / (one_at - zero_at), 0.0), 1.0)
