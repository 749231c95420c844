"""From what happened to what a cycler would have logged, in Battery Data Format columns."""

import numpy as np
import pandas as pd

from cellsmith.common.arrays import FloatArray
from cellsmith.simulation.cell import Trace
from cellsmith.simulation.settings import SimulationSettings


def measure(
    trace: Trace,
    ambient_c: float,
    start_unix_s: float,
    settings: SimulationSettings,
    rng: np.random.Generator,
) -> pd.DataFrame:
    """Add noise, and round to 0.1 mV, 1 mA and 0.1 °C. The charge counter has no noise."""

    def sensed(truth: FloatArray, noise: float, decimals: int) -> FloatArray:
        return _rounded(rng.normal(truth, noise), decimals)

    chamber_c = np.full_like(trace.time_s, ambient_c)
    return pd.DataFrame(
        {
            "Test Time / s": _rounded(trace.time_s, 2),
            "Voltage / V": sensed(trace.voltage_v, settings.voltage_noise_v, 4),
            "Current / A": sensed(trace.current_a, settings.current_noise_a, 3),
            "Unix Time / s": _rounded(start_unix_s + trace.time_s, 2),
            "Surface Temperature / degC": sensed(
                trace.temperature_c, settings.temperature_noise_c, 1
            ),
            "Ambient Temperature / degC": sensed(chamber_c, settings.temperature_noise_c, 1),
            "Net Capacity / Ah": _rounded(trace.net_charge_ah, 4),
        }
    )


def _rounded(values: FloatArray, decimals: int) -> FloatArray:
    # Adding zero turns -0.0, which would be written with its sign, into 0.0.
    return np.round(values, decimals) + 0.0
