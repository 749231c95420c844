"""The cycler's steps, and the tests made of them. All tests but the charge start from full."""

from dataclasses import dataclass

import numpy as np

from cellsmith.common.arrays import SECONDS_PER_HOUR, FloatArray
from cellsmith.simulation.vehicle import (
    NOMINAL_CAPACITY_AH,
    battery_power_w,
    cell_current_a,
    random_journey,
)

ONE_C_A = NOMINAL_CAPACITY_AH
UNTIL_VOLTAGE_LIMIT_S = 30 * SECONDS_PER_HOUR

DRIVE_DURATION_S = (3900, 5100)
DRIVE_DEPTH = (0.88, 0.96)
# The commute stops short, so that a test on it asks for no SOC that training has not seen.
COMMUTE_DEPTH = (0.86, 0.88)


@dataclass(frozen=True)
class ConstantCurrent:
    """A current that ends after `duration_s` or sooner at a voltage limit. 0 A is a rest."""

    current_a: float
    duration_s: float
    log_period_s: float


@dataclass(frozen=True)
class Taper:
    """Holds the upper voltage limit until the current has fallen to `end_current_a`."""

    end_current_a: float
    log_period_s: float


@dataclass(frozen=True, eq=False)
class CurrentProfile:
    """One current a second, joined by straight lines. Ends early at the lower voltage limit."""

    current_a: FloatArray
    log_period_s: float = 1.0


Step = ConstantCurrent | Taper | CurrentProfile


def rest(duration_s: float, log_period_s: float) -> ConstantCurrent:
    return ConstantCurrent(0.0, duration_s, log_period_s)


def drive(route: str, ambient_c: float, rng: np.random.Generator) -> list[Step]:
    """A random journey that nearly empties the cell, between two rests."""
    journey = random_journey(route, int(rng.integers(*DRIVE_DURATION_S)), rng)
    depth = rng.uniform(*(COMMUTE_DEPTH if route == "commute" else DRIVE_DEPTH))
    current_a = cell_current_a(battery_power_w(journey), depth * NOMINAL_CAPACITY_AH, ambient_c)
    return [rest(10, 1), CurrentProfile(np.pad(current_a, 1)), rest(600, 1)]


def charge(ambient_c: float) -> list[Step]:
    """Constant current and then constant voltage, between two rests."""
    c_rate = 0.5 if ambient_c >= 10 else 0.3
    return [
        rest(600, 30),
        ConstantCurrent(c_rate * ONE_C_A, UNTIL_VOLTAGE_LIMIT_S, 30),
        # A long taper, so that a full cell holds nearly the same charge at every temperature.
        Taper(ONE_C_A / 50, 30),
        rest(1800, 30),
    ]


def slow_discharge() -> list[Step]:
    """C/20 down to the lower voltage limit."""
    return [
        rest(60, 30),
        ConstantCurrent(-ONE_C_A / 20, UNTIL_VOLTAGE_LIMIT_S, 30),
        rest(1800, 30),
    ]


def pulse_test() -> list[Step]:
    """Nine times over: a tenth of the charge out, a long rest, and three ten-second pulses."""
    level: list[Step] = [ConstantCurrent(-ONE_C_A, 330, 1), rest(120, 1), rest(1680, 10)]
    for c_rate in (-1.0, 0.3, -2.0):
        level += [ConstantCurrent(c_rate * ONE_C_A, 10, 1), rest(60, 1)]
    return [rest(10, 1), *level * 9, rest(600, 10)]
