"""One cell taken through every test at every temperature, in order."""

import logging
import math
from collections.abc import Iterator
from datetime import UTC, datetime
from itertools import cycle, islice

import numpy as np
import pandas as pd

from cellsmith.common.arrays import SECONDS_PER_HOUR
from cellsmith.simulation import schedules
from cellsmith.simulation.cell import Cell
from cellsmith.simulation.sensors import measure
from cellsmith.simulation.settings import SimulationSettings
from cellsmith.simulation.steps import Step, rest

logger = logging.getLogger(__name__)

START_UNIX_S = datetime(2025, 1, 6, 8, tzinfo=UTC).timestamp()
SOAK_S = 3 * SECONDS_PER_HOUR
ROOM_TEMPERATURE_C = 25
TRAINING_ROUTES = ("urban", "rural", "motorway", "mixed")


def simulate_campaign(settings: SimulationSettings) -> dict[str, pd.DataFrame]:
    """Battery Data Format tables by relative file name, in the order in which they were run."""
    # Two streams, so that a change to the sensors leaves the drives as they were.
    route_rng, noise_rng = np.random.default_rng(settings.seed).spawn(2)
    cell = Cell(ROOM_TEMPERATURE_C)
    cell.run(schedules.charge(ROOM_TEMPERATURE_C), ROOM_TEMPERATURE_C)

    logs = {}
    clock_s = START_UNIX_S
    for ambient_c in settings.temperatures_c:
        cell.run([rest(SOAK_S, SOAK_S)], ambient_c)
        clock_s += SOAK_S
        tests = _with_charges(_discharges(ambient_c, settings, route_rng), ambient_c)
        for number, (test, steps) in enumerate(tests, start=1):
            name = f"{_folder_name(ambient_c)}/{number:02}_{test}.bdf.csv.gz"
            logger.info("Simulating %s", name)
            trace = cell.run(steps, ambient_c)
            logs[name] = measure(trace, ambient_c, clock_s, settings, noise_rng)
            clock_s += math.ceil(round(trace.time_s[-1], 2)) + 1
    return logs


def _discharges(
    ambient_c: int, settings: SimulationSettings, rng: np.random.Generator
) -> Iterator[tuple[str, list[Step]]]:
    for route in [*islice(cycle(TRAINING_ROUTES), settings.drives_per_temperature - 1), "commute"]:
        yield route, schedules.drive(route, ambient_c, rng)
    mildest_c = min(settings.temperatures_c, key=lambda each_c: abs(each_c - ROOM_TEMPERATURE_C))
    if settings.pulse_tests and ambient_c in (mildest_c, min(settings.temperatures_c)):
        yield "pulses", schedules.pulse_test()
    if settings.slow_discharge and ambient_c == mildest_c:
        yield "c20_discharge", schedules.slow_discharge()


def _with_charges(
    discharges: Iterator[tuple[str, list[Step]]], ambient_c: int
) -> Iterator[tuple[str, list[Step]]]:
    for discharge in discharges:
        yield discharge
        yield "charge", schedules.charge(ambient_c)


def _folder_name(ambient_c: int) -> str:
    # A name that opens with a minus sign would read as an option on a command line.
    return f"{ambient_c}degC".replace("-", "n")
