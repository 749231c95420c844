"""Cells whose capacities are known, as logs and in NASA's two forms."""

import zipfile
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
from scipy.io import savemat
from scipy.signal import lfilter

from cellsmith.simulation.ageing import cycled_log, fading_capacity_ah

CYCLES = 24


def capacities_ah(seed, temperature_c=25.0):
    return fading_capacity_ah(CYCLES, temperature_c, seed)


@cache
def life(seed, temperature_c=25.0):
    return cycled_log(capacities_ah(seed, temperature_c), temperature_c, seed)


def write_cells(folder, temperatures_c=(25.0,) * 4):
    folder.mkdir(exist_ok=True)
    for seed, temperature_c in enumerate(temperatures_c):
        life(seed, temperature_c).to_parquet(folder / f"cell{seed}.bdf.parquet")
    return folder


def record(kind, capacity_ah=2.0, end_v=2.7):
    """2 A through 0.1 ohm, and a voltage that is straight over the charge."""
    share = np.linspace(0, 1, 121)
    sign, ends_v = (1, (3.5, 4.4)) if kind == "charge" else (-1, (4.0, end_v))
    data = {
        "Time": np.r_[0, 1e-3 + share * capacity_ah * 1800],
        "Voltage_measured": np.r_[ends_v[0] - sign * 0.2, np.interp(share, (0, 1), ends_v)],
        "Current_measured": np.r_[0, np.full(121, sign * 2.0)],
        "Temperature_measured": np.full(122, 24.0),
    }
    stated = {"Capacity": capacity_ah} if kind == "discharge" else {}
    return {"type": kind, "ambient_temperature": 24, "data": data | stated}


def write_mat(path, records):
    fields = [(name, object) for name in records[0]]
    savemat(path, {"B0001": {"cycle": np.array([tuple(r.values()) for r in records], fields)}})
    return path


def write_zip(path, records, absent=(), sep=","):
    index = []
    with zipfile.ZipFile(path, "w") as archive:
        for number, one in enumerate(records):
            data, file = dict(one["data"]), f"{number:05}.csv"
            index.append([one["type"], 24, "B0001", number, file, data.pop("Capacity", None)])
            if number not in absent:
                archive.writestr(f"data/{file}", pd.DataFrame(data).to_csv(index=False, sep=sep))
        columns = ["type", "ambient_temperature", "battery_id", "test_id", "filename", "Capacity"]
        table = pd.DataFrame(index[::-1], columns=columns)
        archive.writestr("metadata.csv", table.to_csv(index=False, sep=sep))
    return path


def with_square_wave(cell, depth, period_s):
    """The cell with a square wave of `depth` times its load added to each discharge.

    The voltage answers through 0.1 ohm and two RC pairs, much as an 18650 cell's does.
    """

    def rippled(samples):
        time_s, current_a = samples["time_s"].to_numpy(), samples["current_a"].to_numpy()
        loaded_s = time_s - time_s[(current_a < -0.5).argmax()]
        fine_s = np.arange(0, loaded_s[-1] + 1, 0.5)
        wave_a = depth * np.median(current_a) * np.where(fine_s % period_s < period_s / 2, 1, -1)
        wave_v = 0.1 * wave_a
        for ohms, tau_s in ((0.03, 30), (0.03, 300)):
            kept = np.exp(-0.5 / tau_s)
            wave_v += ohms * lfilter([0, 1 - kept], [1, -kept], wave_a)
        at, on = np.maximum(2 * loaded_s, 0).astype(int), current_a < -0.5
        return samples.assign(
            current_a=current_a + on * wave_a[at], voltage_v=samples["voltage_v"] + on * wave_v[at]
        )

    phases = (
        replace(phase, samples=rippled(phase.samples)) if phase.kind == "discharge" else phase
        for phase in cell.phases
    )
    return replace(cell, phases=tuple(phases))
