"""The demo: a simulated cell's test logs, spread into a pack with two faults."""

import itertools
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from cellsmith.common.shipped import DEMO_LOGS
from cellsmith.dashboard.settings import VehicleSettings, read_vehicles
from cellsmith.dashboard.telemetry import Reading
from cellsmith.logs.reading import read_log

FILES = Path(__file__).with_name("demo_files")
LOGS = ("09_commute.bdf.csv.gz", "10_charge.bdf.csv.gz")  # Neither model was trained on these.
START_S = 1_736_150_400.0
PERIOD_S = 1.0
PROBES = 8
DROPPING_CELL, DROPPED_S = 70, (240.0, 300.0)
LOW_CELL, LOW_BY_V = 41, 0.04
OFFSET_SPREAD_V, RESISTANCE_SPREAD_OHM, NOISE_V, PROBE_SPREAD_C = 0.001, 0.0005, 0.0004, 0.6


def demo_vehicles() -> dict[str, VehicleSettings]:
    return read_vehicles(FILES / "vehicles.yml")


def demo_readings(settings: VehicleSettings, charging: bool) -> Iterator[Reading]:
    """A drive and a charge, for ever."""
    cycle = _cycle()
    rng, cells = np.random.default_rng(0), settings.series
    offsets_v, ohms = rng.normal(0, [[OFFSET_SPREAD_V], [RESISTANCE_SPREAD_OHM]], (2, cells))
    probes_c = rng.normal(0, PROBE_SPREAD_C, PROBES)
    offsets_v -= LOW_BY_V * (np.arange(cells) == LOW_CELL)
    first = int(np.argmax(cycle["charge"] & (cycle["current_a"] > 0.1))) - 5 if charging else 0
    rows = itertools.islice(itertools.cycle(cycle.itertuples()), first, None)
    for step, row in enumerate(rows):
        apart_v = offsets_v + ohms * row.current_a + rng.normal(0, NOISE_V, cells)
        if DROPPED_S[0] <= step * PERIOD_S < DROPPED_S[1]:
            apart_v[np.arange(cells) == DROPPING_CELL] = np.nan
        yield Reading(
            time_s=START_S + step * PERIOD_S,
            current_a=row.current_a * settings.parallel,
            voltages_v=(row.voltage_v + apart_v).astype(np.float32),
            temperatures_c=(row.temperature_c + probes_c).astype(np.float32),
            plugged_in=row.charge,
        )


def _cycle() -> pd.DataFrame:
    parts = []
    for name in LOGS:
        log = read_log(DEMO_LOGS / "25degC" / name).samples
        time_s = np.arange(0, log["time_s"].iloc[-1], PERIOD_S)
        signals = ("current_a", "voltage_v", "temperature_c")
        columns = {one: np.interp(time_s, log["time_s"], log[one]) for one in signals}
        parts.append(pd.DataFrame(columns).assign(charge="charge" in name))
    return pd.concat(parts, ignore_index=True)
