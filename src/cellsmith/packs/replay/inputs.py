"""From a pack's log to what a model is handed for each cell."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from cellsmith.cell.pack_host import PackInputs
from cellsmith.common.arrays import SECONDS_PER_HOUR, BoolArray, FloatArray, row_medians
from cellsmith.common.errors import InputError, suggest
from cellsmith.common.names import matches
from cellsmith.packs.log import PackLog, read_pack_log
from cellsmith.packs.replay.settings import BadSensors, Input, ReplaySettings
from cellsmith.packs.samples import ASSUMED_SERIES
from cellsmith.packs.truck import simulate_truck
from cellsmith.signals.ocv import OcvCurve

GAP_S = 300.0  # After this long without a sample the vehicle is taken to have been off.
GAP_PERIODS = 5


def read_vehicle(location: str | None, settings: ReplaySettings) -> PackLog:
    """Read a vehicle's log. With no location it is the simulated truck's."""
    if not location:
        return simulate_truck(settings.truck)
    log = read_pack_log(location, settings.reading, needs_cells=False)
    if settings.bundle is not None and any(one.check == ASSUMED_SERIES for one in log.findings):
        raise InputError(
            "it has only the pack's voltage, and a bundle is of one cell. Give the number of "
            "cells in series with --series."
        )
    return log


def usual_period_s(log: PackLog) -> float:
    return float(np.median(np.diff(log.time_s)))


def logged_inputs(log: PackLog, parallel: float = 1.0) -> PackInputs:
    """The model's inputs as logged. A missing reading is the last one known, or else NaN."""
    probes_c = log.temperatures_c
    if probes_c.shape[1] != len(log.cell_names):  # Then the log does not say which is where.
        probes_c = row_medians(probes_c)[:, None]
    soc = np.full(len(log.time_s), np.nan) if log.soc is None else log.soc
    gap_s = max(GAP_S, GAP_PERIODS * usual_period_s(log))
    return PackInputs(
        time_s=log.time_s,
        starts=np.diff(log.time_s, prepend=-np.inf) > gap_s,
        current_a=log.current_a / parallel,
        temperature_c=pd.DataFrame(probes_c).ffill().to_numpy(),
        soc=pd.DataFrame(soc).ffill().to_numpy(),
    )


def runs_of(inputs: PackInputs) -> np.ndarray:
    """For each row, the number of its unbroken run, from 0."""
    return np.cumsum(inputs.starts) - 1


def median_cell(inputs: PackInputs) -> pd.DataFrame:
    """A model's three inputs for the median cell, while all cells still share one SOC."""
    signals = {"current_a": inputs.current_a, "temperature_c": row_medians(inputs.temperature_c)}
    return pd.DataFrame(signals | {"soc": inputs.soc[:, 0]})


def counted_ah(inputs: PackInputs, current_a: FloatArray) -> FloatArray:
    """The charge counted since the start of each run."""
    total_ah = np.cumsum(current_a * inputs.steps_s()) / SECONDS_PER_HOUR
    return total_ah - total_ah[inputs.starts][runs_of(inputs)]


def soc_offsets(voltages_v: FloatArray, soc: FloatArray, ocv: OcvCurve) -> FloatArray:
    """How far each cell's SOC stands above the median cell's, by its voltage in these rows."""
    apart_v = voltages_v - row_medians(voltages_v)[:, None]
    curve_v = np.add(ocv.voltage_v, 1e-9 * np.arange(len(ocv.soc)))  # So that it has an inverse.
    rest_v = np.interp(soc, ocv.soc, curve_v)[:, None]
    above = np.interp(rest_v + apart_v, curve_v, ocv.soc) - np.interp(rest_v, curve_v, ocv.soc)
    return np.nan_to_num(row_medians(above.T))


def with_bad_sensors(
    inputs: PackInputs,
    sensors: BadSensors,
    cell_names: Sequence[str],
    parallel: float,
    capacity_ah: float,
) -> PackInputs:
    """The inputs as bad sensors read them. A wrong current is counted into the run's SOC too."""
    chosen: BoolArray = np.array([matches(name, [sensors.cells]) for name in cell_names])
    if not chosen.any():
        raise InputError(f"no cell fits '{sensors.cells}'. {suggest(sensors.cells, cell_names)}")

    def read(name: Input, values: FloatArray) -> FloatArray:
        if name in sensors.override:
            values = np.full_like(values, sensors.override[name])
        return sensors.scale.get(name, 1.0) * values + sensors.offset.get(name, 0.0)

    current_a = read("current_a", inputs.current_a * parallel) / parallel
    soc = inputs.soc + counted_ah(inputs, current_a - inputs.current_a)[:, None] / capacity_ah
    # A BMS stops its count at empty and at full.
    soc = np.clip(soc, np.minimum(inputs.soc, 0.0), np.maximum(inputs.soc, 1.0))
    temperature_c = inputs.temperature_c
    return replace(
        inputs,
        current_a=current_a,
        temperature_c=np.where(chosen, read("temperature_c", temperature_c), temperature_c),
        soc=np.where(chosen, read("soc", soc), soc),
    )
