"""One cell taken through every test at every temperature, and the logs that a cycler writes."""

import gzip
import logging
import math
from collections.abc import Iterator, Mapping
from datetime import UTC, datetime
from itertools import cycle, islice
from pathlib import Path
from typing import Annotated

import numpy as np
import pandas as pd
from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveInt

from cellsmith.common.arrays import SECONDS_PER_HOUR, FloatArray
from cellsmith.common.files import replacing
from cellsmith.common.locations import Location, filesystem_of
from cellsmith.common.records import EachOnce, Record
from cellsmith.simulation import schedules
from cellsmith.simulation.cell import Cell, Trace
from cellsmith.simulation.particles import NewCell
from cellsmith.simulation.schedules import Step, rest

# Whole degrees, since each names a folder. The current limits are made for this range.
AmbientTemperature = Annotated[int, Field(ge=-10, le=45)]
logger = logging.getLogger(__name__)

START_UNIX_S = datetime(2025, 1, 6, 8, tzinfo=UTC).timestamp()
SOAK_S = 3 * SECONDS_PER_HOUR
ROOM_TEMPERATURE_C = 25
TRAINING_ROUTES = ("urban", "rural", "motorway", "mixed")
# The report calls a folder's figures simulated for as long as this file is in it.
NOTICE_FILE = "SIMULATED.md"
NOTICE = """# Simulated logs

No real cell was measured. Cellsmith's `simulation` pipeline made these logs with PyBaMM, from an
electrochemical model with heat and the LG M50 parameters that PyBaMM ships, and added sensor noise.
"""


class SimulationSettings(Record):
    """What may be chosen about a simulated campaign.

    The defaults make the demo logs. Noise levels are standard deviations.
    """

    seed: NonNegativeInt = 0
    temperatures_c: Annotated[tuple[AmbientTemperature, ...], EachOnce] = (-5, 10, 25, 40)
    drives_per_temperature: PositiveInt = 5  # The last of them is the commute.
    slow_discharge: bool = True  # At the temperature nearest to 25 °C.
    pulse_tests: bool = True  # There, and at the coldest temperature.
    voltage_noise_v: NonNegativeFloat = 0.0006
    current_noise_a: NonNegativeFloat = 0.003
    temperature_noise_c: NonNegativeFloat = 0.05


def simulate_campaign(
    settings: SimulationSettings, cell: Cell | NewCell | None = None
) -> dict[str, pd.DataFrame]:
    """Battery Data Format tables by relative file name, in the order in which they were run.

    The cell is PyBaMM's, unless another is given.
    """
    # Two streams, so that a change to the sensors leaves the drives as they were.
    route_rng, noise_rng = np.random.default_rng(settings.seed).spawn(2)
    cell = cell or Cell(ROOM_TEMPERATURE_C)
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


def measure(
    trace: Trace,
    ambient_c: float,
    start_unix_s: float,
    settings: SimulationSettings,
    rng: np.random.Generator,
) -> pd.DataFrame:
    """Add noise, and round to 0.1 mV, 1 mA and 0.1 °C. The charge counter has no noise."""

    def sensed(truth: FloatArray, noise: float, decimals: int) -> FloatArray:
        return _rounded(rng.normal(truth, noise), decimals)

    chamber_c = np.full_like(trace.time_s, ambient_c)
    return pd.DataFrame(
        {
            "Test Time / s": _rounded(trace.time_s, 2),
            "Voltage / V": sensed(trace.voltage_v, settings.voltage_noise_v, 4),
            "Current / A": sensed(trace.current_a, settings.current_noise_a, 3),
            "Unix Time / s": _rounded(start_unix_s + trace.time_s, 2),
            "Surface Temperature / degC": sensed(
                trace.temperature_c, settings.temperature_noise_c, 1
            ),
            "Ambient Temperature / degC": sensed(chamber_c, settings.temperature_noise_c, 1),
            "Net Capacity / Ah": _rounded(trace.net_charge_ah, 4),
        }
    )


def _rounded(values: FloatArray, decimals: int) -> FloatArray:
    # Adding zero turns -0.0, which would be written with its sign, into 0.0.
    return np.round(values, decimals) + 0.0


def is_simulated(folder: Location) -> bool:
    filesystem, path = filesystem_of(folder)
    return any(file.endswith(f"/{NOTICE_FILE}") for file in filesystem.find(path))


def write_campaign(logs: Mapping[str, pd.DataFrame], folder: Path) -> None:
    """Write each log as gzipped CSV. Other files in the folder, old logs included, are kept."""
    with replacing(folder / NOTICE_FILE) as draft:
        draft.write_text(NOTICE)
    for name, table in logs.items():
        text = table.to_csv(index=False, lineterminator="\n")
        # Without a name or a time in its header, the same table gives the same bytes.
        with (
            replacing(folder / name) as draft,
            draft.open("wb") as file,
            gzip.GzipFile(filename="", mode="wb", fileobj=file, mtime=0) as archive,
        ):
            archive.write(text.encode())
