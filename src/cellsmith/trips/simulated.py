"""Simulated trips of a small electric car, so that the study runs without a download."""

import gzip

import numpy as np
import pandas as pd

from cellsmith.common.arrays import SECONDS_PER_HOUR, FloatArray
from cellsmith.common.progress import progress
from cellsmith.simulation.vehicle import (
    KMH_PER_M_S,
    USUAL_ROUTES,
    Journey,
    battery_power_w,
    random_journey,
)

CAPACITY_AH = 60.0
OCV = ((0.0, 0.15, 0.5, 0.8, 1.0), (320.0, 345.0, 368.0, 388.0, 402.0))  # SOC, and volts.
RESISTANCE_AT_25_C_OHM = 0.09
PACK_J_K, PACK_LOSS_W_K = 110_000.0, 15.0
CABIN_C, CABIN_LOSS_KW_K, CABIN_TIME_CONSTANT_S = 21.0, 0.07, 240.0
HEATER_MOST_KW = 6.0


def simulated_files(count: int, seed: int) -> dict[str, bytes]:
    rng = np.random.default_rng(seed)
    numbers = progress(range(count), "Simulating trips", unit="trip")
    tables = (_trip(USUAL_ROUTES[number % len(USUAL_ROUTES)], rng) for number in numbers)
    return {
        f"simulated_{number:03}.csv.gz": gzip.compress(
            table.round(3).to_csv(index=False).encode(), compresslevel=1, mtime=0
        )
        for number, table in enumerate(tables, start=1)
    }


def _trip(route: str, rng: np.random.Generator) -> pd.DataFrame:
    journey = random_journey(route, int(rng.integers(900, 1500)), rng)
    time_s = np.arange(len(journey.speed_m_s), dtype=float)
    ambient_c = rng.uniform(-10, 32)
    # The cabin starts near the air outside, and takes extra power until it is comfortable.
    lag_c = 0.7 * (ambient_c - CABIN_C) * np.exp(-time_s / CABIN_TIME_CONSTANT_S)
    need_kw = rng.uniform(0.8, 1.2) * CABIN_LOSS_KW_K * (CABIN_C - ambient_c - 3 * lag_c)
    heating_kw, cooling_kw = need_kw.clip(0, HEATER_MOST_KW), -need_kw.clip(max=0)
    start = rng.uniform(0.5, 0.9), ambient_c + rng.uniform(0, 8)
    voltage_v, current_a, soc, battery_c = _pack(
        journey, heating_kw + cooling_kw, ambient_c, *start
    )
    return pd.DataFrame(
        {
            "Time [s]": time_s,
            "Velocity [km/h]": KMH_PER_M_S * journey.speed_m_s,
            "Elevation [m]": 500 + np.cumsum(journey.gradient * journey.speed_m_s),
            "Longitudinal Acceleration [m/s^2]": np.gradient(journey.speed_m_s),
            "Battery Voltage [V]": voltage_v + rng.normal(0, 0.1, len(time_s)),
            "Battery Current [A]": current_a + rng.normal(0, 0.2, len(time_s)),
            "Battery Temperature [°C]": battery_c.round(),
            "SoC [%]": (100 * soc).round(1),
            "Heating Power [kW]": heating_kw,
            "AirCon Power [kW]": cooling_kw,
            "Ambient Temperature [°C]": round(2 * ambient_c) / 2,
            "Cabin Temperature [°C]": CABIN_C + lag_c,
        }
    )


def _pack(
    journey: Journey, climate_kw: FloatArray, ambient_c: float, soc: float, battery_c: float
) -> FloatArray:
    """Voltage, current, SOC and temperature. A cold pack resists more, and recuperates less."""
    rows = []
    for driving_w, climate_w in zip(battery_power_w(journey), 1000 * climate_kw, strict=True):
        power_w = min(driving_w - climate_w, np.interp(battery_c, (-10, 25), (4e3, 40e3)))
        rest_v, ohm = np.interp(soc, *OCV), RESISTANCE_AT_25_C_OHM * np.exp((25 - battery_c) / 30)
        current_a = 2 * power_w / (rest_v + np.sqrt(rest_v**2 + 4 * ohm * power_w))
        rows.append((rest_v + ohm * current_a, current_a, soc, battery_c))
        soc += current_a / SECONDS_PER_HOUR / CAPACITY_AH
        battery_c += (ohm * current_a**2 + PACK_LOSS_W_K * (ambient_c - battery_c)) / PACK_J_K
    return np.transpose(rows)
