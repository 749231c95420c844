"""Runs a plain circuit of its own on an exported `ecm.csv`, along a training run's test logs.

It does so in each way that a simulator may read the tables, and gives a line of JSON for each.
"""

import argparse
import json
from itertools import accumulate, product
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.interpolate import RegularGridInterpolator

from cellsmith.learning.campaign import Campaign
from cellsmith.pipelines.datasets import LogTablesDataset
from cellsmith.voltage.scoring.predictions import scored_errors_mv


def lagged(goal: np.ndarray, elapsed: np.ndarray) -> np.ndarray:
    steps = zip(goal.tolist(), (1 - np.exp(-elapsed)).tolist(), strict=True)
    values = accumulate(steps, lambda last, step: last + step[1] * (step[0] - last), initial=0.0)
    return np.array(list(values)[1:])


def voltage_v(
    ecm: pd.DataFrame, rows: pd.DataFrame, period_s: float, states: str, hysteresis: bool
) -> np.ndarray:
    """Along one unbroken run of rows. `states` says what an RC pair keeps."""

    def along(name: str) -> np.ndarray:
        table = ecm.pivot(index="soc", columns="temperature_c", values=name)
        axes = table.index.to_numpy(float), table.columns.to_numpy(float)
        points = rows[["soc", "temperature_c"]].fillna(25.0).to_numpy(float)
        points = points.clip([axis[0] for axis in axes], [axis[-1] for axis in axes])
        return RegularGridInterpolator(axes, table.to_numpy(float))(points)

    current_a = rows["current_a"].to_numpy(float)
    total_v = along("ocv_v") + along("r0_ohm") * current_a
    for tau in ecm.filter(regex=r"^tau\d+_s$"):
        ohm, elapsed = along(f"r{tau[3:-2]}_ohm"), period_s / along(tau)
        if states == "voltages":
            total_v += lagged(ohm * current_a, elapsed)
        else:
            total_v += ohm * lagged(current_a, elapsed)
    if hysteresis and "hysteresis_v" in ecm:
        elapsed = np.abs(current_a) * period_s / 3600 / along("hysteresis_ah")
        total_v += along("hysteresis_v") * lagged(np.sign(current_a), elapsed)
    return total_v


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("ecm", type=Path, help="The exported ecm.csv.")
    parser.add_argument("work_dir", type=Path, help="The work folder of the bundle's training.")
    options = parser.parse_args()
    ecm, resampled = pd.read_csv(options.ecm), options.work_dir / "02_resampled"
    campaign = Campaign.model_validate_json((resampled / "campaign.json").read_bytes())
    tables = str(resampled / "with_soc")
    logs = LogTablesDataset(tables, {"path": tables}).load()
    runs = [rows for name in campaign.split.test for _, rows in logs[name].groupby("segment")]
    for states, hysteresis in product(("currents", "voltages"), (True, False)):
        way = campaign.basis.period_s, states, hysteresis
        errors_mv = [scored_errors_mv(rows, voltage_v(ecm, rows, *way)) for rows in runs]
        mae_mv = round(float(np.abs(np.concatenate(errors_mv)).mean()), 2)
        print(json.dumps({"states": states, "hysteresis": hysteresis, "mae_mv": mae_mv}))


if __name__ == "__main__":
    main()
