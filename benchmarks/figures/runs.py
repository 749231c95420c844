"""Runs the commands that the docs quote, each once however many studies read it."""

import json
import os
import shlex
import shutil
import subprocess
import sys
import time
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from filelock import FileLock

ROOT = Path(__file__).parents[2]
SETTINGS = Path("benchmarks/figures/settings")  # From ROOT, where every command runs.
TABLE_STAGES = ("01_logs", "02_resampled", "03_features")


class StudyError(Exception):
    """A study cannot give its tables."""


@dataclass(frozen=True)
class Run:
    folder: Path
    output: str
    processor_s: float

    def json_lines(self) -> list[dict[str, Any]]:
        return [json.loads(line) for line in self.output.splitlines()]

    def metrics(self) -> dict[str, Any]:
        """Of the bundle that the run left."""
        return json.loads((self.folder / "bundle/metrics.json").read_bytes())

    def emulated_metrics(self) -> dict[str, Any]:
        """Only if they hold the costs on every target."""
        metrics = self.metrics()
        if notes := metrics["targets"]["notes"]:
            raise StudyError(f"Not every target was emulated. {' '.join(notes)}")
        return metrics


@dataclass(frozen=True)
class Runs:
    data: Path
    work: Path
    used: dict[str, Run] = field(default_factory=dict, compare=False)

    def command(self, name: str, *words: str | Path, tables_of: Run | None = None) -> Run:
        """A word may hold `{out}`, for the run's own folder. A finished run is not repeated.

        `tables_of` is a pipeline's run, whose logs and features this one starts from.
        """
        folder = self.work / name
        argv = [str(word).replace("{out}", str(folder)) for word in words]
        record = folder / "finished.json"
        self.work.mkdir(parents=True, exist_ok=True)
        with FileLock(self.work / f"{name}.lock"):
            if not record.exists() or json.loads(record.read_text())["command"] != argv:
                shutil.rmtree(folder, ignore_errors=True)
                folder.mkdir()
                if tables_of:
                    (folder / "work").mkdir()
                    for stage in TABLE_STAGES:
                        (folder / "work" / stage).symlink_to(tables_of.folder / "work" / stage)
                processor_s = self._execute(argv, folder)
                record.write_text(json.dumps({"command": argv, "processor_s": processor_s}))
        output = (folder / "stdout.txt").read_text(encoding="utf-8")
        self.used[name] = Run(folder, output, json.loads(record.read_text())["processor_s"])
        return self.used[name]

    def pipeline(self, name: str, pipeline: str, env: str | None = None, **params: object) -> Run:
        """`kedro run`, into `work` and `bundle` in the run's folder. `__` in a key is a dot."""
        options = ["--env", env] if env else []
        return self.command(
            name, "kedro", "run", "--pipeline", pipeline, *options, *_as_params(params)
        )

    def lg_hg2(self, pipeline: str) -> Run:
        """A pipeline on the LG HG2 benchmark with its defaults, which several studies read."""
        return self.pipeline(f"lg_{pipeline}", pipeline, "lg_hg2", data_dir=self.data / "lg_hg2")

    def lg_hg2_again(self, name: str, *options: str | Path, **params: object) -> Run:
        """`kedro run` with these options, on the features of the benchmark's training."""
        words = ["kedro", "run", "--env", "lg_hg2", *options, *_as_params(params)]
        return self.command(name, *words, tables_of=self.lg_hg2("training"))

    def _execute(self, argv: list[str], folder: Path) -> float:
        print(f"{time.strftime('%H:%M:%S')}  {shlex.join(argv)}", flush=True)
        environment = os.environ | {
            "PATH": os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]]),
            "MLFLOW_TRACKING_URI": f"sqlite:///{folder / 'mlflow.db'}",
        }
        before = os.times()
        with (folder / "stdout.txt").open("w") as out, (folder / "stderr.txt").open("w") as err:
            done = subprocess.run(argv, cwd=ROOT, env=environment, stdout=out, stderr=err)
        if done.returncode:
            said = (folder / "stderr.txt").read_text(errors="replace").strip().splitlines()
            raise StudyError(
                f"{folder.name} exited with {done.returncode}, and its output is in {folder}. "
                + "".join(said[-1:])
            )
        after = os.times()
        return sum(after[2:4]) - sum(before[2:4])


def _as_params(params: Mapping[str, object]) -> list[str]:
    places = {"work_dir": "{out}/work", "bundle_dir": "{out}/bundle"}
    given = [
        f"{key.replace('__', '.')}={json.dumps(value, default=str)}"
        for key, value in {**places, **params}.items()
    ]
    if split := [one for one in given if "," in one]:
        raise StudyError(f"Kedro would split {split[0]} at its comma. Give a value with none.")
    return ["--params", ",".join(given)]
