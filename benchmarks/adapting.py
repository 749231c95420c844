"""Adapts a bundle to the CALCE cell from a few logs, beside the bundle itself and fresh models.

The training logs are taken in one fixed order. Every model is scored open loop on the three US06
logs, from the end of the charge and at every second that holds a sample. Each number of training
logs gets a line of JSON.
"""

import argparse
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from benchmarks.cells import files_in
from benchmarks.figures.runs import ROOT
from cellsmith.cell.fitting.earlier import EarlierModel
from cellsmith.common.arrays import MILLIVOLTS_PER_VOLT
from cellsmith.learning.campaign import Campaign
from cellsmith.learning.choice import choose
from cellsmith.pipelines.datasets import LogTablesDataset, ModelsDataset
from cellsmith.voltage.scoring.adaptation import earlier_voltages

# One profile at room temperature, in the cold and in the heat, and then a second profile.
TRAINING = ("25degC/*DST*", "0degC/*DST*", "45degC/*DST*", "25degC/*FUDS*")
TEST, CAPACITY_AH, BUDGET_BYTES = "*US06*", 2.0, 5120


def fit(bundle: Path, logs: Path, count: int, work: Path) -> None:
    """Run `training` as far as its models. Naming `physical` gives it its final fit in any case."""
    for path in files_in(logs, (*TRAINING[:count], TEST)):
        copy = work / "logs" / path.relative_to(logs)
        copy.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(path, copy)
    params = {
        "data_dir": str(work / "logs"),
        "work_dir": str(work),
        "start_from": {"bundle": str(bundle)},
        "split": {"test": [TEST]},
        "capacity_ah": CAPACITY_AH,
        "budget_bytes": BUDGET_BYTES,
        "modelling": {"train": ["circuit", "physical"]},
        "model": "physical",
    }
    run = {"pipeline": "training", "to_outputs": "models", "params": params}
    (work / "run.json").write_text(json.dumps({"run": run}))
    command = [sys.executable, "-m", "kedro", "run", "--config", str(work / "run.json")]
    environment = os.environ | {"MLFLOW_TRACKING_URI": f"sqlite:///{work / 'mlflow.db'}"}
    subprocess.run(command, cwd=ROOT, env=environment, stdout=sys.stderr, check=True)


def score(work: Path) -> dict[str, Any]:
    campaign = Campaign.model_validate_json((work / "02_resampled/campaign.json").read_bytes())
    assert campaign.origin
    earlier, fitted = EarlierModel.of(campaign.origin), ModelsDataset(f"{work}/04_models").load()
    place = str(work / "02_resampled/with_soc")
    logs = LogTablesDataset(place, {"path": place}).load()
    trained_at = {Path(log).parent for log in campaign.split.seen}
    errors_mv: dict[str, dict[str, np.ndarray]] = {}
    for log in campaign.split.test:
        rows = logs[log][logs[log]["charge_ah"].argmax() :]
        rows = rows.assign(soc=1 + (rows["charge_ah"] - rows["charge_ah"].max()) / CAPACITY_AH)
        voltages_v = earlier_voltages(earlier, rows, CAPACITY_AH)
        voltages_v |= {name: one.model.predict(rows) for name, one in fitted.items()}
        sampled = (rows["measured"] & rows["voltage_v"].notna()).to_numpy()
        for name, voltage_v in voltages_v.items():
            error_v = (voltage_v - rows["voltage_v"].to_numpy())[sampled]
            errors_mv.setdefault(name, {})[log] = MILLIVOLTS_PER_VOLT * np.abs(error_v)

    def mae_mv(chosen: list[str]) -> dict[str, float]:
        pooled = {name: [by_log[log] for log in chosen] for name, by_log in errors_mv.items()}
        return {name: float(np.concatenate(parts).mean()) for name, parts in pooled.items()}

    test = list(campaign.split.test)
    return {
        "logs": len(campaign.split.seen),
        "chosen": choose(fitted, BUDGET_BYTES, None),
        "validation_mae_mv": {name: one.validation_mae_mv for name, one in fitted.items()},
        "mae_mv": mae_mv(test),
        "trained_temperatures_mae_mv": mae_mv([n for n in test if Path(n).parent in trained_at]),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("bundle", type=Path, help="The bundle to start from.")
    parser.add_argument("calce", type=Path, help="The folder calce_20r.")
    parser.add_argument("--logs", type=int, nargs="+", default=[1, 2, 4], choices=range(1, 5))
    options = parser.parse_args()
    for count in options.logs:
        with TemporaryDirectory() as work:
            fit(options.bundle.resolve(), options.calce, count, Path(work))
            print(json.dumps(score(Path(work))), flush=True)


if __name__ == "__main__":
    main()
