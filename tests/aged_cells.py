"""A circuit cell that can age, stepped one sample at a time, and a model of it when new."""

import numpy as np
import pandas as pd

from cellsmith.cell.spec import ModelSpec
from toy_models import OCV, RANGES

CAPACITY_AH = 3.0
SPEC = ModelSpec(
    period_s=1.0,
    capacity_ah=CAPACITY_AH,
    ranges=RANGES,
    ocv=OCV,
    family="linear",
    shape=(),
    features=("current_a",),
)


def drive_a(seed, rows):
    random = np.random.default_rng(seed)
    return np.repeat(random.uniform(-7, 2, rows), random.integers(1, 30, rows))[:rows]


def cell_v(current_a, capacity=1.0, resistance=1.0):
    """From full, with 25 mΩ in series and a pair of 15 mΩ and 20 s."""
    soc, pair_v, voltages_v = 1.0, 0.0, []
    for amperes in current_a:
        soc += amperes / 3600 / (capacity * CAPACITY_AH)
        pair_v += (1 - np.exp(-1 / 20)) * (resistance * 0.015 * amperes - pair_v)
        voltages_v.append(
            np.interp(soc, OCV.soc, OCV.voltage_v) + resistance * 0.025 * amperes + pair_v
        )
    return np.array(voltages_v)


def aged_log(current_a, **shares):
    """With 0.5 mV of noise, and the SOC counted as if the cell were new."""
    noise_v = np.random.default_rng(0).normal(0, 0.0005, len(current_a))
    return pd.DataFrame(
        {
            "current_a": current_a,
            "soc": 1 + np.cumsum(current_a) / 3600 / CAPACITY_AH,
            "voltage_v": cell_v(current_a, **shares) + noise_v,
            "measured": True,
            "segment": 0,
        }
    )


class NewCell:
    spec = SPEC

    def predict(self, rows):
        return cell_v(rows["current_a"])
