"""Trains the pack estimator, and scores its C on an ageing cell, a simulated pack and LFP cells.

Beside it stand the same filter on the equivalent circuit, and a counter with rested-voltage resets.
Each line of the output is one run's scores, as JSON. docs/results/bms.md explains them.
"""

import argparse
import json
import subprocess
import sys
from collections.abc import Iterator
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd

from benchmarks import bms_pack
from benchmarks.bms_life import TRAINING_S, Life, read_life
from benchmarks.cells import CASES, CELLSMITH
from cellsmith.bms.baseline import RestedCounter
from cellsmith.bms.drivers import run_as_c
from cellsmith.bms.estimator import PackEstimator
from cellsmith.bms.storage import read_pack
from cellsmith.bundle.engines import compiler_of_engine
from cellsmith.common.errors import CellsmithError
from cellsmith.learning.campaign import Campaign
from cellsmith.pipelines.datasets import LogTablesDataset
from cellsmith.simulation import SimulationSettings, simulate_campaign
from cellsmith.simulation.pack import PackSettings
from cellsmith.simulation.particles import NewCell

Lines = Iterator[dict[str, Any]]
FAMILIES = ("physical", "circuit")
NEW_CELL_TESTS = SimulationSettings(temperatures_c=(5, 25, 40), drives_per_temperature=3)
PACK_SEED, PACK_DAYS = 1, 120  # Seed 0 is for tuning.
LITHIUM_SHARES = (0.0, 0.5, 1.0)
# What is added to the voltage, in volts, and to the current, as a C-rate.
SENSOR_ERRORS = {
    "none": [(0.0, 0.0)],
    "±4 mV": [(0.004, 0.0), (-0.004, 0.0)],
    "±C/10": [(0.0, 0.1), (0.0, -0.1)],
    "both": [(volts, c_rate) for volts in (0.004, -0.004) for c_rate in (0.1, -0.1)],
}
# The counter is given whichever of these suits each trial best, with the truth in view.
COUNTERS = [{"rest_s": s, "kept_share": k} for s in (500.0, 1100.0, 3000.0) for k in (0.7, 0.97)]


def cellsmith(folder: Path, *words: str | Path) -> None:
    done = subprocess.run([CELLSMITH, *words], cwd=folder, capture_output=True, text=True)
    if done.returncode:
        raise CellsmithError(done.stderr[-1000:])


def trained(folder: Path, *arguments: str | Path) -> dict[str, PackEstimator]:
    """Each family's module. Those that `folder` has already are not trained again."""
    models = folder / "work/bms/04_models"
    if not (folder / "bundle").exists():
        (folder / "settings.yml").write_text("export: {emulate: false}")
        places = ("--out", "bundle", "--work-dir", "work", "--settings", "settings.yml")
        cellsmith(folder, "train", *arguments, "--target", "bms", *places)
    return {family: read_pack(models / family).pack for family in FAMILIES}


def counters(packs: dict[str, PackEstimator]) -> list[RestedCounter]:
    spec = packs["physical"].mean_cell.model.spec
    return [RestedCounter(spec.ocv, spec.capacity_ah, **settings) for settings in COUNTERS]


def rw26(data: Path, folder: Path) -> Lines:
    whole = read_life(data)
    whole.write(folder / "logs/RW26.csv", TRAINING_S)
    packs = trained(folder, "logs", "--min-v", "3.2", "--max-v", "4.2")
    for log, life in {"whole": whole, "without check-ups": whole.without_check_ups()}.items():
        series, time_s = life.series(), life.periods["time_s"].to_numpy()
        yield {"log": log, "estimator": "predict", **life.score(predicted(life, folder))}
        for family, pack in packs.items():
            found = run_as_c(pack, compiler_of_engine(), series)
            wanted = {name: found[name] for name in ("soc", "soc_std", "usable_capacity_ah")}
            scores = life.score(pd.DataFrame({"time_s": time_s, **wanted}))
            yield {"log": log, "estimator": family, **scores}
        tried = []
        for counter in counters(packs):
            soc, capacity_ah = (x[:, 0] for x in counter.run(series, pack.config).values())
            counted = {"time_s": time_s, "soc": soc, "usable_capacity_ah": capacity_ah}
            tried.append(life.score(pd.DataFrame(counted)))
        best = min(tried, key=lambda one: one["capacity_mae"] + sum(one["soc_rmse"]))
        yield {"log": log, "estimator": "counter", **best}


def predicted(life: Life, folder: Path) -> pd.DataFrame:
    life.write(folder / "life.csv")
    options = ("--out", "predicted.csv", "--engine", "c", "--every-s", "60")
    cellsmith(folder, "predict", "bundle", "life.csv", *options)
    found = pd.read_csv(folder / "predicted.csv").rename(columns={"predicted_soc": "soc"})
    # A row has seen the samples of the second that it opens.
    return found.assign(time_s=found["time_s"] + life.samples["time_s"].iloc[0] + 0.999)


def simulated_pack(_: Path, folder: Path) -> Lines:
    for name, table in simulate_campaign(NEW_CELL_TESTS, NewCell()).items():
        (path := folder / "logs" / name).parent.mkdir(parents=True, exist_ok=True)
        table.to_csv(path, index=False)
    packs = trained(folder, "logs", "--test", "*commute*", "--min-v", "2.5", "--max-v", "4.2")
    for share in LITHIUM_SHARES:
        settings = PackSettings(seed=PACK_SEED, lithium_share=share)
        for family, pack in packs.items():
            trial = bms_pack.live(pack, compiler_of_engine(), settings, PACK_DAYS)
            scores = bms_pack.score_cells(trial.truth, trial.found)
            scores |= bms_pack.score_balancing(trial)
            yield {"lithium_share": share, "estimator": family, **scores}
        # The controller is off for every rest, so the length of one changes nothing.
        config, tried = bms_pack.config_for(pack, settings), []
        for counter in counters(packs)[:2]:
            counted = {n: x[trial.rows] for n, x in counter.run(trial.readings, config).items()}
            tried.append(bms_pack.score_cells(trial.truth, counted))
        best = min(tried, key=lambda one: one["capacity_mae"] + one["soc_rmse"])
        yield {"lithium_share": share, "estimator": "counter", **best}


def lfp(data: Path, folder: Path) -> Lines:
    """Each test log from a start at which nothing is known, against training's reference SOC."""
    case, resampled = CASES[folder.name], folder / "work/02_resampled"
    packs = trained(folder, *case.arguments(data / case.folder))
    split = Campaign.model_validate_json((resampled / "campaign.json").read_bytes()).split
    tables = str(resampled / "with_soc")
    logs = LogTablesDataset(tables, {"path": tables}).load()
    tests = [logs[name] for name in split.test]
    scored = np.array([case.runs in name for name in split.test])
    for family, pack in packs.items():
        with bms_pack.running_c(pack, compiler_of_engine(), pack.config) as run:
            for sensors, errors in SENSOR_ERRORS.items():
                rmse, in_band = [], []
                for rows, (error_v, c_rate) in product(tests, errors):
                    series = {
                        "current_a": rows["current_a"] + c_rate * pack.sensed.capacity_ah,
                        "voltage_v": rows["voltage_v"] + error_v,
                        "temperature_c": rows["temperature_c"],
                    }
                    found = run(series, True)
                    error = found["soc"] - rows["soc"].to_numpy()
                    rmse.append(100 * np.sqrt(np.mean(error**2)))
                    in_band.append(np.mean(np.abs(error) <= 2 * found["soc_std"]))
                runs = pd.DataFrame({"soc_rmse": rmse, "in_band": in_band})
                own = runs[scored.repeat(len(errors))]
                scores = {**own.mean(), "least": own["in_band"].min()}
                scores |= dict(runs.mean().add_prefix("all_"))
                yield {"sensors": sensors, "estimator": family, **scores}


TRIALS = {"rw26": rw26, "pack": simulated_pack, "atl": lfp, "a123": lfp}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="The folder that holds each cell's folder.")
    parser.add_argument("--trials", nargs="+", choices=TRIALS, default=list(TRIALS))
    parser.add_argument("--keep", type=Path, help="Keep the trained modules here, and reuse them.")
    options = parser.parse_args()
    with TemporaryDirectory() as scratch:
        for name in options.trials:
            folder = Path(options.keep or scratch, name).absolute()
            folder.mkdir(parents=True, exist_ok=True)
            try:
                for line in TRIALS[name](options.data.absolute(), folder):
                    print(json.dumps({"trial": name, **line}, default=float), flush=True)
            except (CellsmithError, FileNotFoundError) as error:
                sys.exit(f"{name} failed: {error}")


if __name__ == "__main__":
    main()
