"""The demo: a simulated cell's test logs, spread into the packs of a small fleet."""

import itertools
import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

from cellsmith.common.shipped import DEMO_LOGS
from cellsmith.dashboard.monitor import Monitor
from cellsmith.dashboard.replaying import Replay
from cellsmith.dashboard.settings import VehicleSettings, read_vehicles
from cellsmith.dashboard.telemetry import Reading
from cellsmith.logs.reading import read_log
from cellsmith.logs.units import SECONDS_PER_DAY

FILES = Path(__file__).with_name("demo_files")
LOGS = ("09_commute.bdf.csv.gz", "10_charge.bdf.csv.gz")  # The bundle was not trained on these.
START_S = 1_736_150_400.0
PERIOD_S = 1.0
PROBES = 8
DROPPING_CELL, DROPPED_S = 70, (240.0, 300.0)
SINKING_CELL, SINKING_V_PER_S, MOST_SUNK_V = 41, 3e-6, 0.25
PAST_EVERY = {False: 10, True: 60}  # Of the past's samples, on a drive and on a charge.
SILENT_FOR_S, SILENT_SAMPLES = 2.1 * SECONDS_PER_DAY, 120
OFFSET_SPREAD_V, RESISTANCE_SPREAD_OHM, NOISE_V, PROBE_SPREAD_C = 0.001, 0.0005, 0.0004, 0.6


@dataclass(frozen=True)
class Story:
    """What sets one simulated pack apart."""

    health: float = 1.0  # It acts as this share of a new pack's cells in parallel.
    drops_out: bool = False  # One cell's voltage is lost for a minute.
    sinks: bool = False  # One cell discharges itself.
    past_s: float = 0.0  # How long it has been sending, at the start.


STORIES = {
    "driving": Story(drops_out=True),
    "charging": Story(),
    "aged": Story(health=0.78, past_s=16_200),
    "faulty": Story(sinks=True, past_s=20_400),
}


def demo_vehicles() -> dict[str, VehicleSettings]:
    return read_vehicles(FILES / "vehicles.yml")


def feed_demo(monitor: Monitor, speed: float) -> Replay | None:
    """The replay of a demo vehicle that has one. The silent one is given its last samples here."""
    settings = monitor.vehicle.settings
    if story := STORIES.get(monitor.key):
        readings = demo_readings(settings, monitor.key == "charging", story)
        return Replay(monitor, "a simulated drive and charge", readings, speed, START_S)
    if monitor.key == "silent" and not monitor.progress()[0]:
        later_s = round(time.time() - SILENT_FOR_S) - START_S
        last = itertools.islice(demo_readings(settings, charging=False), SILENT_SAMPLES)
        monitor.take([replace(one, time_s=one.time_s + later_s) for one in last])
    return None


def demo_readings(
    settings: VehicleSettings, charging: bool, story: Story = STORIES["driving"]
) -> Iterator[Reading]:
    """A drive and a charge, for ever."""
    cycle = _cycle()
    rng, cells = np.random.default_rng(0), settings.series
    offsets_v, ohms = rng.normal(0, [[OFFSET_SPREAD_V], [RESISTANCE_SPREAD_OHM]], (2, cells))
    probes_c, numbers = rng.normal(0, PROBE_SPREAD_C, PROBES), np.arange(cells)
    first = int(np.argmax(cycle["charge"] & (cycle["current_a"] > 0.1))) - 5 if charging else 0
    rows = itertools.islice(itertools.cycle(cycle.itertuples()), first, None)
    past = round(story.past_s / PERIOD_S)
    for step, row in enumerate(rows):
        if step < past and step % PAST_EVERY[row.charge]:
            continue
        apart_v = offsets_v + ohms * row.current_a + rng.normal(0, NOISE_V, cells)
        if story.sinks:
            apart_v[numbers == SINKING_CELL] -= min(SINKING_V_PER_S * step * PERIOD_S, MOST_SUNK_V)
        if story.drops_out and DROPPED_S[0] <= step * PERIOD_S < DROPPED_S[1]:
            apart_v[numbers == DROPPING_CELL] = np.nan
        yield Reading(
            time_s=START_S + (step - past) * PERIOD_S,
            current_a=row.current_a * settings.parallel * story.health,
            voltages_v=(row.voltage_v + apart_v).astype(np.float32),
            temperatures_c=(row.temperature_c + probes_c).astype(np.float32),
            plugged_in=row.charge,
        )


@cache
def _cycle() -> pd.DataFrame:
    parts = []
    for name in LOGS:
        log = read_log(DEMO_LOGS / "25degC" / name).samples
        time_s = np.arange(0, log["time_s"].iloc[-1], PERIOD_S)
        signals = ("current_a", "voltage_v", "temperature_c")
        columns = {one: np.interp(time_s, log["time_s"], log[one]) for one in signals}
        parts.append(pd.DataFrame(columns).assign(charge="charge" in name))
    return pd.concat(parts, ignore_index=True)
