"""A circuit whose OCV and SOC are known exactly, and logs made from it."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter

CAPACITY_AH = 2.0
PERIOD_S = 5.0


def sloped_ocv_v(soc):
    return 3.45 + 0.5 * soc + 0.25 * soc**3 - 0.4 * np.exp(-15 * soc)


def flat_ocv_v(soc):
    return 3.25 + 0.08 * soc - 0.6 * np.exp(-20 * soc) + 0.2 * np.exp(60 * (soc - 1))


def steady(current_a, seconds):
    return np.full(round(seconds / PERIOD_S), float(current_a))


def rest(seconds):
    return steady(0.0, seconds)


def drive(soc_used, seed=0):
    """Opens under load, and has stops and braking."""
    random = np.random.default_rng(seed)
    levels_a = np.r_[-2.0, random.choice([-5.0, -3.0, -2.0, -1.0, -0.5, 0.0, 1.0], 2000)]
    current_a = np.repeat(levels_a, random.integers(2, 12, len(levels_a)))
    return current_a[: np.argmax(soc_rise(current_a) <= -soc_used)]


def tapered_charge(soc_gained):
    taper_a = np.geomspace(1.0, 0.02, 200)
    seconds = (soc_gained - soc_rise(taper_a)[-1]) * CAPACITY_AH * 3600
    return np.r_[steady(1.0, seconds), taper_a]


def soc_rise(current_a):
    return np.cumsum(current_a) * PERIOD_S / 3600 / CAPACITY_AH


def log(start_soc, *currents_a, ocv_v=sloped_ocv_v, temperature_c=25.0, clock_s=np.nan):
    """Resampled rows, with the truth in `true_soc`. Resistance doubles for each 20 °C of cold."""
    current_a = np.concatenate(currents_a)
    soc = start_soc + soc_rise(current_a)
    drop_v = 0.02 * current_a
    for ohms, seconds in ((0.01, 20.0), (0.012, 200.0)):
        decay = np.exp(-PERIOD_S / seconds)
        drop_v += ohms * lfilter([1 - decay], [1, -decay], current_a)
    time_s = np.arange(len(soc)) * PERIOD_S
    return pd.DataFrame(
        {
            "time_s": time_s,
            "charge_ah": (soc - start_soc) * CAPACITY_AH,
            "current_a": current_a,
            "temperature_c": temperature_c,
            "voltage_v": ocv_v(soc) + drop_v * 2 ** ((25 - temperature_c) / 20),
            "clock_s": clock_s + time_s,
            "other_clock_s": np.nan,
            "measured": True,
            "segment": 0,
            "stretch": 0,
            "true_soc": soc,
        }
    )


def with_true_soc(rows):
    return rows.assign(soc=rows["true_soc"], fit_to=True)
