"""Cells that are cycled until they have faded, from a simple circuit with a known capacity."""

import numpy as np
import pandas as pd

from cellsmith.common.arrays import SECONDS_PER_HOUR, FloatArray
from cellsmith.simulation.campaign import NOTICE_FILE

NOTICE = """# Simulated logs

No real cell was measured. These logs come from a resistor and an open-circuit voltage, with a
capacity that fades and now and then recovers, and with sensor noise.
"""
OCV_SOC = (0.0, 0.04, 0.1, 0.3, 0.5, 0.75, 1.0)
OCV_V = (2.9, 3.4, 3.55, 3.68, 3.78, 3.96, 4.19)
INTERVAL_S = 30.0
DISCHARGE_A, CHARGE_A = 2.0, 1.0
REST_ROWS = 4
CYCLES = 48


def fading_capacity_ah(cycles: int, temperature_c: float, seed: int) -> FloatArray:
    """A cell's capacity at each cycle. A warm cell starts higher and fades faster."""
    random = np.random.default_rng(seed)
    age = np.arange(cycles) / cycles
    lost = random.uniform(0.22, 0.32) * (1 + (temperature_c - 25) / 80) * (age + np.sqrt(age)) / 2
    recoveries = 0.02 * (random.random(cycles) < 0.06)
    regained = np.convolve(recoveries, 0.7 ** np.arange(12))[:cycles]
    return random.normal(2.0 + 0.004 * (temperature_c - 25), 0.03) * (1 - lost + regained)


def cycled_log(capacities_ah: FloatArray, temperature_c: float, seed: int) -> pd.DataFrame:
    """A discharge from full and a charge for each capacity, in the Battery Data Format."""
    random = np.random.default_rng(seed)
    new_ohm = random.uniform(0.06, 0.08) * np.exp((25 - temperature_c) / 60)
    steps, start_s = [], 0.0
    for capacity_ah in capacities_ah:
        resistance_ohm = new_ohm * capacities_ah[0] / capacity_ah
        for current_a, ends in (
            (0, (1, 1)),
            (-DISCHARGE_A, (1, 0)),
            (0, (0, 0)),
            (CHARGE_A, (0, 1)),
        ):
            lasts_s = (
                SECONDS_PER_HOUR * capacity_ah / abs(current_a)
                if current_a
                else REST_ROWS * INTERVAL_S
            )
            share = np.linspace(0, 1, int(lasts_s / INTERVAL_S) + 1)
            voltage_v = np.interp(np.interp(share, (0, 1), ends), OCV_SOC, OCV_V)
            warmer_c = 15 * current_a**2 * resistance_ohm * (1 - np.exp(-share * lasts_s / 900))
            signals = (voltage_v + current_a * resistance_ohm, current_a, temperature_c + warmer_c)
            steps.append(np.column_stack(np.broadcast_arrays(start_s + share * lasts_s, *signals)))
            start_s += lasts_s + 0.1
    rows = np.vstack(steps)
    rows += random.normal(size=rows.shape) * (0, 0.001, 0.002, 0.05)
    columns = ["Test Time / s", "Voltage / V", "Current / A", "Surface Temperature / degC"]
    return pd.DataFrame(rows.round(4), columns=columns)


def demo_files() -> dict[str, bytes]:
    """The demo's logs by file name: four cells at each of two temperatures."""
    files = {NOTICE_FILE: NOTICE.encode()}
    for seed, temperature_c in enumerate([25.0] * 4 + [45.0] * 4):
        log = cycled_log(fading_capacity_ah(CYCLES, temperature_c, seed), temperature_c, seed)
        files[f"cell{seed + 1}.bdf.parquet"] = log.to_parquet()
    return files
