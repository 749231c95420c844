"""Scores fitted SOC estimators on one log of a cell that they were not trained on.

The log's fullest point is taken as an SOC of 1. Each estimator starts afresh at `--from-s`, and
reads the current scaled to its own cell's capacity. Each gets a line of JSON.
"""

import argparse
import json
from pathlib import Path

from cellsmith.logs.reading import read_log
from cellsmith.signals.resampling import resample
from cellsmith.soc.fitting.fitted import read_estimator
from cellsmith.soc.scoring.runs import runs_of
from cellsmith.soc.scoring.scenarios import CLEAN, Scenario
from cellsmith.soc.scoring.trials import run_trials


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("log", type=Path)
    parser.add_argument("estimators", type=Path, nargs="+", help="Folders in soc/04_models.")
    parser.add_argument("--capacity-ah", type=float, required=True)
    parser.add_argument("--temperature-c", type=float, required=True)
    parser.add_argument("--from-s", type=float, default=0.0)
    options = parser.parse_args()
    samples = read_log(options.log).samples
    for folder in options.estimators:
        estimator = read_estimator(folder).estimator
        rows = resample(options.log.name, samples, estimator.spec.period_s)
        rows = rows.assign(
            soc=1 + (rows["charge_ah"] - rows["charge_ah"].max()) / options.capacity_ah,
            current_a=rows["current_a"] * estimator.spec.capacity_ah / options.capacity_ah,
            temperature_c=options.temperature_c,
        )
        runs = runs_of(options.log.name, rows[rows["time_s"] >= options.from_s])
        sums = run_trials({folder.name: estimator}, {CLEAN: Scenario("", runs)}, 2.0).runs
        figures = {
            "estimator": folder.name,
            "start_soc": float(runs[0].soc[0]),
            "rmse_points": float(sums["squares"].sum() / sums["rows"].sum()) ** 0.5,
            "worst_points": float(sums["worst_points"].max()),
        }
        print(json.dumps(figures))


if __name__ == "__main__":
    main()
