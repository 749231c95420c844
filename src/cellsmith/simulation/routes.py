"""Random journeys, as a speed and a gradient for each second. None is a published cycle."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np
from scipy.ndimage import gaussian_filter1d

from cellsmith.common.arrays import FloatArray

KMH_PER_M_S = 3.6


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
