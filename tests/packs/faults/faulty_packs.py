"""Simulated packs whose faults are known."""

from dataclasses import replace
from functools import cache

import numpy as np

from cellsmith.packs.log import PackLog
from cellsmith.packs.truck import CellDefect, TruckSettings, simulate_truck

HOUR = 3600
ONSET_S = 12 * HOUR
CHANGES = ("stuck", "zero", "empty", "open_wire", "short", "runaway", "fire", "heat", "glitches")
CHANGED_ROW = 60


@cache
def faulty_truck():
    defects = (
        CellDefect(2, onset_s=ONSET_S, leak_a=0.5),
        CellDefect(8, onset_s=ONSET_S, resistance_share=1.6),
        CellDefect(14, capacity_share=0.85),
        CellDefect(20, soc_offset=-0.05),
    )
    return simulate_truck(TruckSettings(cells=24, hours=30, period_s=30, seed=7), defects)


def parked(hours, cells=8):
    time_s, rng = np.arange(0.0, hours * HOUR, 60), np.random.default_rng(0)
    voltages_v = np.round(rng.normal(3.8, 0.001, (len(time_s), cells)), 3)
    names = tuple(f"V_{n + 1}" for n in range(cells))
    probes_c = np.full((len(time_s), 2), 25.0)
    return PackLog("parked", time_s, 0 * time_s, voltages_v, probes_c, names, ("T_1", "T_2"))


def altered(change):
    """The truck's first 100 minutes, with something done to V_6 or T_2."""
    log = faulty_truck().rows(slice(200))
    log = replace(log, voltages_v=log.voltages_v.copy(), temperatures_c=log.temperatures_c.copy())
    cells_v, probes_c = log.voltages_v[CHANGED_ROW:], log.temperatures_c[CHANGED_ROW:]
    if change in ("stuck", "zero", "empty"):
        cells_v[:, 5] = {"stuck": cells_v[0, 5], "zero": 0, "empty": np.nan}[change]
    if change in ("open_wire", "short", "runaway", "fire"):
        cells_v[:, 5] -= 0.6
    if change == "open_wire":
        cells_v[:, 6] += 0.6
    if change in ("runaway", "heat"):
        probes_c[:, 1] += 40
    if change == "fire":
        probes_c[:, 1] = 400
    if change == "glitches":
        probes_c[40:50, 0] = 255
        cells_v[0, 5], cells_v[9, 5], cells_v[19], probes_c[29, 1] = 0, 2.5, 65.535, 120
    return log
