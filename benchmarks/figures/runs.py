"""Runs the commands that the docs quote, each once however many studies read it."""

import json
import os
import shlex
import shutil
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

from filelock import FileLock

ROOT = Path(__file__).parents[2]


class StudyError(Exception):
    """A study cannot give its tables."""


@dataclass(frozen=True)
class Run:
    folder: Path
    output: str
    processor_s: float


@dataclass(frozen=True)
class Runs:
    data: Path
    work: Path

    def command(self, name: str, *words: str | Path) -> Run:
        """A word may hold `{out}`, for the run's own folder. A finished run is not repeated."""
        folder = self.work / name
        argv = [str(word).replace("{out}", str(folder)) for word in words]
        record = folder / "finished.json"
        self.work.mkdir(parents=True, exist_ok=True)
        with FileLock(self.work / f"{name}.lock"):
            if not record.exists() or json.loads(record.read_text())["command"] != argv:
                shutil.rmtree(folder, ignore_errors=True)
                folder.mkdir()
                processor_s = self._execute(argv, folder)
                record.write_text(json.dumps({"command": argv, "processor_s": processor_s}))
        output = (folder / "stdout.txt").read_text(encoding="utf-8")
        return Run(folder, output, json.loads(record.read_text())["processor_s"])

    def pipeline(self, name: str, pipeline: str, env: str | None = None, **params: object) -> Run:
        """`kedro run`, into `work` and `bundle` in the run's folder. `__` in a key is a dot."""
        places = {"work_dir": "{out}/work", "bundle_dir": "{out}/bundle"}
        given = ",".join(
            f"{key.replace('__', '.')}={json.dumps(value, default=str)}"
            for key, value in (places | params).items()
        )
        options = ["--env", env] if env else []
        return self.command(
            name, "kedro", "run", "--pipeline", pipeline, *options, "--params", given
        )

    def lg_hg2(self, pipeline: str) -> Run:
        """A pipeline on the LG HG2 benchmark with its defaults, which several studies read."""
        return self.pipeline(f"lg_{pipeline}", pipeline, "lg_hg2", data_dir=self.data / "lg_hg2")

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
            raise StudyError(f"{argv[0]} exited with {done.returncode}. See {folder}/stderr.txt.")
        after = os.times()
        return sum(after[2:4]) - sum(before[2:4])
