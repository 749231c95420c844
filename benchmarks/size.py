"""Time and memory on generated campaigns: `python -m benchmarks.size [--tenfold]`.

Each measurement is a process of its own, and its clock starts after the imports.
"""

import argparse
import json
import os
import resource
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

from benchmarks.campaign import CAPACITY_AH, ROWS, write_campaign

LOGS = 18
REPEATS = 3
SIDES = {"Cellsmith": {}, "Cellsmith, one thread": {"threads": 1}, "pandas": {"plain": True}}
TO_FEATURES = ["ingestion", "resampling", "features"]
MOST_SHARE_OF_PANDAS = 0.5
MOST_TENFOLD_RATIO = 11.0
MOST_GB = 3.0

Figures = dict[str, float]


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.size", description=__doc__)
    parser.add_argument("--tenfold", action="store_true", help="also train on both sizes (30 GB)")
    parser.add_argument("--json", action="store_true", help="print the figures, and judge none")
    parser.add_argument("--measure", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.measure:
        print(json.dumps(_measure_here(**json.loads(arguments.measure))))
        return
    with tempfile.TemporaryDirectory(prefix="cellsmith-size-") as scratch:
        sides = _against_pandas(Path(scratch))
        logs = (LOGS, 10 * LOGS) if arguments.tenfold else ()
        sizes = [_measure(Path(scratch), count, train=True) for count in logs]
    if arguments.json:
        print(json.dumps({"sides": sides, "sizes": sizes}))
    elif not _report(sides, sizes):
        sys.exit("A goal is missed.")


def _against_pandas(scratch: Path) -> dict[str, Figures]:
    """The best run of each side. They take turns, so that a busy spell slows all alike."""
    runs: dict[str, list[Figures]] = {side: [] for side in SIDES}
    for _ in range(REPEATS):
        for side, options in SIDES.items():
            runs[side].append(_measure(scratch, LOGS, **options))
    return {side: min(some, key=lambda run: run["seconds"]) for side, some in runs.items()}


def _report(sides: dict[str, Figures], sizes: list[Figures]) -> bool:
    """Prints the figures, and tells whether they meet the goals."""
    shares = {side: run["seconds"] / sides["pandas"]["seconds"] for side, run in sides.items()}
    print(f"{LOGS * ROWS:,} rows, from CSV to feature Parquet; the best of {REPEATS}")
    for side, run in sides.items():
        print(f"  {side}: {run['seconds']:.1f} s ({shares[side]:.2f} of pandas)")
    met = shares["Cellsmith"] <= MOST_SHARE_OF_PANDAS
    for run in sizes:
        print(
            f"{run['rows']:,} rows: {run['features_seconds']:.1f} s to features, "
            f"{run['seconds']:.0f} s to the bundle, {run['gb']:.2f} GB"
        )
    if not sizes:
        return met
    ratios = [sizes[1][key] / sizes[0][key] for key in ("features_seconds", "seconds")]
    print("Ten times the rows take {:.1f} and {:.1f} times as long".format(*ratios))
    return met and max(ratios) <= MOST_TENFOLD_RATIO and sizes[1]["gb"] < MOST_GB


def _measure(scratch: Path, logs: int, **options: Any) -> Figures:
    print(f"Measuring {logs} logs with {options}", file=sys.stderr)
    write_campaign(scratch / "logs", logs)
    shutil.rmtree(scratch / "tables", ignore_errors=True)
    if hasattr(os, "sync"):
        os.sync()  # So that no side pays for what the one before has written.
    command = [sys.executable, "-m", "benchmarks.size", "--measure"]
    given = json.dumps({"folder": str(scratch), **options})
    # Arrow sizes its thread pool by this, and every side is to run as it comes.
    environment = {name: value for name, value in os.environ.items() if name != "OMP_NUM_THREADS"}
    done = subprocess.run([*command, given], capture_output=True, text=True, env=environment)
    if done.returncode:
        sys.exit(done.stderr)
    return {"rows": logs * ROWS, **json.loads(done.stdout.splitlines()[-1])}


def _measure_here(
    folder: str, plain: bool = False, threads: int | None = None, train: bool = False
) -> Figures:
    scratch = Path(folder)
    if plain:
        from benchmarks.plain_pandas import make_features

        wanted = json.loads((scratch / "work/03_features/_index.json").read_bytes())
        started_s = time.perf_counter()
        make_features(scratch / "logs", scratch / "tables", wanted)
        figures = {"seconds": time.perf_counter() - started_s}
    else:
        figures = _run_pipelines(scratch, threads, train)
    unit = 1 if sys.platform == "darwin" else 1024
    return {**figures, "gb": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9}


def _run_pipelines(scratch: Path, threads: int | None, train: bool) -> Figures:
    os.environ["MLFLOW_TRACKING_URI"] = f"sqlite:///{scratch}/mlflow.db"
    from kedro.framework.hooks import hook_impl
    from kedro.framework.project import configure_project
    from kedro.framework.session import KedroSession

    times_s: dict[str, float] = {}

    class Clock:
        @hook_impl
        def before_node_run(self) -> None:
            times_s.setdefault("start", time.perf_counter())

        @hook_impl
        def after_dataset_saved(self, dataset_name: str) -> None:
            times_s[dataset_name] = time.perf_counter()

    places = {name: str(scratch / name) for name in ("work", "tables", "bundle")}
    parameters = {
        "data_dir": str(scratch / "logs"),
        "capacity_ah": CAPACITY_AH,
        "compute": {"threads": threads},
        **{f"{name}_dir": place for name, place in places.items()},
    }
    configure_project("cellsmith")
    session: Any = KedroSession.create(Path(__file__).parents[1], runtime_params=parameters)
    with session:
        session._hook_manager.register(Clock())
        session.run(pipeline_names=["training"] if train else TO_FEATURES)
    return {
        "seconds": max(times_s.values()) - times_s["start"],
        "features_seconds": times_s["feature_tables"] - times_s["start"],
    }


if __name__ == "__main__":
    main()
