"""A circuit simulated row by row, with none of Cellsmith's code, as a user would write it."""

import math

import numpy as np
import pandas as pd
from scipy.interpolate import RegularGridInterpolator


def plain_voltage_v(ecm: pd.DataFrame, rows: pd.DataFrame, period_s: float = 1.0) -> np.ndarray:
    """The voltage by the rows of an `ecm.csv`, along a resampled log."""

    def along(name):
        table = ecm.pivot(index="soc", columns="temperature_c", values=name)
        axes = table.index.to_numpy(float), table.columns.to_numpy(float)
        points = rows[["soc", "temperature_c"]].fillna(25.0).to_numpy(float)
        points = points.clip([axis[0] for axis in axes], [axis[-1] for axis in axes])
        return RegularGridInterpolator(axes, table.to_numpy(float))(points)

    def lagged(goals, elapsed):
        values, value, last = [], 0.0, None
        for goal, step, segment in zip(goals, elapsed, rows["segment"], strict=True):
            value = value if segment == last else 0.0
            value += (1 - math.exp(-step)) * (goal - value)
            values.append(value)
            last = segment
        return np.array(values)

    current_a = rows["current_a"].to_numpy(float)
    voltage_v = along("ocv_v") + along("r0_ohm") * current_a
    for tau in ecm.filter(regex=r"^tau\d+_s$"):
        voltage_v += along(f"r{tau[3:-2]}_ohm") * lagged(current_a, period_s / along(tau))
    if "hysteresis_v" in ecm:
        elapsed = np.abs(current_a) * period_s / 3600 / along("hysteresis_ah")
        voltage_v += along("hysteresis_v") * lagged(np.sign(current_a), elapsed)
    return voltage_v
