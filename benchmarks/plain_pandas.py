"""From raw CSV to feature Parquet as one would write it in pandas, to measure against.

It makes the same features for the same logs. It is spared the pipeline's other work: it checks
little, takes each log to start full, fits the OCV as a table of means, and keeps no other table.
"""

from collections.abc import Collection
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.campaign import CAPACITY_AH

COLUMNS = {
    "Test Time / s": "time_s",
    "Voltage / V": "voltage_v",
    "Current / A": "current_a",
    "Surface Temperature / degC": "temperature_c",
}
SIGNALS = ["current_a", "temperature_c", "soc"]
ALPHAS = (0.1, 0.01, 0.001, 0.0001)
BANK_S = (1.5, 6, 25, 100, 400, 1600)


def make_features(folder: Path, out: Path, wanted: Collection[str]) -> None:
    logs = {path.name: _resampled(path) for path in sorted(folder.glob("*.csv"))}
    rests = pd.concat(logs[name][logs[name]["current_a"].abs() < 3] for name in wanted)
    ocv = rests.groupby((rests["soc"] * 40).round() / 40)["voltage_v"].mean()
    out.mkdir(parents=True)
    for name in wanted:
        log = logs[name]
        table = pd.concat([log[SIGNALS], log[SIGNALS].diff().fillna(0).add_suffix("_diff")], axis=1)
        means = [table.ewm(alpha=a, adjust=False).mean().add_suffix(f"_{a}") for a in ALPHAS]
        table = pd.concat([table, *means], axis=1)
        for seconds in BANK_S:
            alpha = 1 - np.exp(-1 / seconds)
            table[f"current_{seconds}s"] = log["current_a"].ewm(alpha=alpha, adjust=False).mean()
        table["hysteresis"] = _hysteresis(log["current_a"])
        table["dynamic_v"] = log["voltage_v"] - np.interp(log["soc"], ocv.index, ocv)
        table.astype("float32").to_parquet(out / f"{name}.parquet")


def _resampled(path: Path) -> pd.DataFrame:
    log = pd.read_csv(path).rename(columns=COLUMNS).dropna().drop_duplicates("time_s")
    log = log[log["voltage_v"].between(0.5, 5.5)].sort_values("time_s")
    log = log.groupby(log["time_s"] // 1).mean()
    return log.assign(soc=1 + log["current_a"].cumsum() / 3600 / CAPACITY_AH)


def _hysteresis(current_a: pd.Series) -> list[float]:
    gains = 1 - np.exp(-current_a.abs() / (3600 * 0.02 * CAPACITY_AH))
    state, states = 0.0, []
    for gain, direction in zip(gains.tolist(), np.sign(current_a).tolist(), strict=True):
        state += gain * (direction - state)
        states.append(state)
    return states
