"""The tests that the cycler runs. All but the charge start from a full cell."""

import numpy as np

from cellsmith.common.arrays import SECONDS_PER_HOUR
from cellsmith.simulation.cell import NOMINAL_CAPACITY_AH
from cellsmith.simulation.routes import random_journey
from cellsmith.simulation.steps import ConstantCurrent, CurrentProfile, Step, Taper, rest
from cellsmith.simulation.vehicle import battery_power_w, cell_current_a

ONE_C_A = NOMINAL_CAPACITY_AH
UNTIL_VOLTAGE_LIMIT_S = 30 * SECONDS_PER_HOUR

DRIVE_DURATION_S = (3900, 5100)
DRIVE_DEPTH = (0.88, 0.96)
# The commute stops short, so that a test on it asks for no SOC that training has not seen.
COMMUTE_DEPTH = (0.86, 0.88)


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
