"""The simulated car's months of use as a telemetry box would log them, with the truth beside it."""

from copy import deepcopy
from dataclasses import dataclass

import numpy as np
import pandas as pd

from cellsmith.common.arrays import FloatArray
from cellsmith.packs.log import PackLog
from cellsmith.signals.ocv import OcvCurve
from cellsmith.simulation.pack import PackSettings, SimulatedPack, joined_readings
from cellsmith.simulation.particles import ParticleCells

PERIOD_S = 10
PULSE_A, PULSE_SOC, PULSE_C = 2.5, 0.6, 25.0


@dataclass(frozen=True, eq=False)
class LoggedCar:
    log: PackLog
    # Over `time_s`: the mean cell's capacity, and the pack's resistance in two pulses.
    truth: pd.DataFrame

    def true(self, name: str, from_s: float, to_s: float) -> float:
        return float(np.interp((from_s + to_s) / 2, self.truth["time_s"], self.truth[name]))


def logged_car(settings: PackSettings, days: int, delay_s: int = 0) -> LoggedCar:
    """A row every ten seconds, with the true SOC in whole percent. Voltages may come late."""
    pack, legs, truth = SimulatedPack(settings), [], []
    for leg in pack.live(days):
        legs.append(leg)
        if leg.readings["off_s"][0]:
            truth.append((leg.time_s[0], leg.capacity_ah.mean(), *_pulse_mohm(pack.cells)))
    readings, time_s = joined_readings(legs), np.concatenate([leg.time_s for leg in legs])
    soc = np.concatenate([leg.soc.mean(axis=1) for leg in legs])
    is_key = (readings["off_s"] > 0) | np.roll(readings["off_s"] > 0, -1)
    rows = np.flatnonzero((np.diff(time_s // PERIOD_S, prepend=-1) > 0) | is_key)
    delays_s = np.random.default_rng(settings.seed).integers(0, delay_s + 1, len(rows))
    log = PackLog(
        "simulated car",
        time_s=time_s[rows] - time_s[0],
        current_a=readings["current_a"][rows],
        voltages_v=readings["voltage_v"][np.searchsorted(time_s, time_s[rows] - delays_s)],
        temperatures_c=readings["temperature_c"][rows],
        cell_names=tuple(f"V_{n + 1}" for n in range(settings.cells)),
        probe_names=tuple(f"T_{n + 1}" for n in range(settings.probes)),
        soc=soc[rows].round(2),
    )
    table = pd.DataFrame(
        truth, columns=["time_s", "capacity_ah", "pulse_2s_mohm", "pulse_10s_mohm"]
    )
    return LoggedCar(log, table.assign(time_s=table["time_s"] - time_s[0]))


def new_cell() -> tuple[OcvCurve, float]:
    """The OCV curve and the capacity that a lab would find for the car's cell when new."""
    soc = np.linspace(0, 1, 101)
    cells = ParticleCells(np.ones(len(soc)), np.ones(len(soc)))
    cells.leak((1 - soc) * cells.capacity_ah)
    voltage_v = cells.follow(np.zeros((1, len(soc))), 1.0, PULSE_C).voltage_v[0]
    return OcvCurve.in_float32(soc, voltage_v), float(cells.capacity_ah[0])


def _pulse_mohm(cells: ParticleCells) -> FloatArray:
    """What a pulse test of the whole pack would find after two seconds and after ten."""
    cells = deepcopy(cells)
    cells.leak((cells.soc - PULSE_SOC) * cells.capacity_ah)
    current_a = np.ones((5, len(cells.size)))
    rest_v = cells.follow(0 * current_a, 1e6, PULSE_C).voltage_v[-1].sum()
    loaded_v = cells.follow(-PULSE_A * current_a, 2.0, PULSE_C).voltage_v[[0, -1]].sum(axis=1)
    return 1000 * (rest_v - loaded_v) / PULSE_A
