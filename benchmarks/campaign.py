"""A generated campaign: logs of 100 hours at 1 Hz, from a simple simulated cell."""

from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv
from scipy.signal import lfilter

CAPACITY_AH = 60.0
ROWS = 360_000
CYCLE_S = 20_000


def write_campaign(folder: Path, logs: int) -> None:
    """The first logs of a larger campaign are those of a smaller one."""
    folder.mkdir(parents=True, exist_ok=True)
    for index in range(logs):
        path = folder / f"truck_{index:03d}.csv"
        if not path.exists():
            pyarrow.csv.write_csv(_log(index), path)


def _log(seed: int) -> pa.Table:
    random = np.random.default_rng(seed)
    current_a = np.concatenate([_cycle(random) for _ in range(ROWS // CYCLE_S)])
    soc = 1 + np.cumsum(current_a) / 3600 / CAPACITY_AH
    temperature_c = 5.0 * (seed % 8) + _lagged(current_a**2, 900) / 300
    resistance_ohm = 1e-3 * np.exp((25 - temperature_c) / 30) * (1 + np.exp(-8 * soc))
    load_a = current_a + 0.5 * _lagged(current_a, 20) + 0.7 * _lagged(current_a, 300)
    voltage_v = 3.4 + 0.75 * soc - 0.3 * np.exp(-12 * soc) + resistance_ohm * load_a
    return pa.table(
        {
            "Test Time / s": np.arange(ROWS),
            "Voltage / V": (voltage_v + random.normal(0, 5e-4, ROWS)).round(4),
            "Current / A": current_a.round(3),
            "Surface Temperature / degC": (temperature_c + random.normal(0, 0.03, ROWS)).round(2),
        }
    )


def _cycle(random: np.random.Generator) -> np.ndarray:
    """A rest, a drive, a rest, and a charge that tapers off to full."""
    drive_a = _lagged(random.normal(0, 1, 7200), 15) * 130
    drive_a -= drive_a.mean() + random.uniform(0.25, 0.45) * CAPACITY_AH
    drive_a[:300] = -np.abs(drive_a[:300])
    shape = np.minimum(1, np.exp(-(np.arange(10_000) - 6500) / 1200))
    charge_a = -drive_a.sum() * shape / shape.sum()
    return np.r_[np.zeros(1000), drive_a, np.zeros(1800), charge_a]


def _lagged(values: np.ndarray, time_constant_s: float) -> np.ndarray:
    gain = -np.expm1(-1 / time_constant_s)
    return lfilter([gain], [1, gain - 1], values)
