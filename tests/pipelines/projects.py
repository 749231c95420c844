"""A scratch project with a few small logs, and a quick way to run commands in it."""

import json
import multiprocessing
import os
import re
import shutil
import sys
import tempfile
from dataclasses import asdict, dataclass
from importlib import metadata
from pathlib import Path
from unittest import mock
from urllib.parse import quote

import numpy as np
import yaml
from filelock import FileLock

from cellsmith.pipelines.store import open_store
from logs.logfiles import cell_log, write_bdf
from tiers import skip_if_quick

ROOT = Path(__file__).parents[2]
OUTSIDE_SETTINGS = ("MLFLOW_TRACKING", "KEDRO_LOGGING", "KEDRO_ENV")
TINY = {
    "capacity_ah": 3.0,
    "initial_soc": 0.9,
    "split": {"test": ["drive_0.csv"]},
    "resampling": {"ocv_points": 8},
    "export": {"emulate": False},
    "modelling": {
        "train": ["linear", "gated"],
        "candidates": {
            "linear": {"features": ["current_a", "temperature_c"]},
            "gated": {"shape": [4, 4], "training": {"epochs": 3}},
        },
        "training": {"epochs": 2, "batches_per_epoch": 5, "batch_size": 64, "guide_share": 0},
    },
}
# The circuit of `small_drive`, but for an OCV that is 5 mV too high.
ECM_CSV = "soc,ocv_v,r0_ohm\n0,3.105,0.03\n1,4.105,0.03\n"
# Each command gets a process of its own, forked from one that has paid for the slow imports.
PROCESSES = multiprocessing.get_context("forkserver")
PROCESSES.set_forkserver_preload(["pipelines.warm"])


def small_drive(seed):
    levels_a = np.random.default_rng(seed).uniform(-9, 2, 100)
    current_a = np.r_[np.zeros(20), np.repeat(levels_a, 5), np.zeros(20)]
    return cell_log(current_a, temperature_c=20.0 + seed).drop(columns="clock_s")


def write_logs(folder, count=4):
    for seed in range(count):
        write_bdf(folder / f"drive_{seed}.csv", small_drive(seed))
    return folder


def write_project(folder):
    shutil.copytree(ROOT / "conf", folder / "conf", ignore=shutil.ignore_patterns("local"))
    shutil.copy(ROOT / "pyproject.toml", folder)
    (folder / "src").mkdir()
    (folder / "conf/local").mkdir()
    (folder / "conf/local/parameters.yml").write_text(yaml.safe_dump({**TINY, "data_dir": "logs"}))
    write_logs(folder / "logs")
    return folder


def files_in(folder):
    paths = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in paths}


@dataclass(frozen=True)
class Outcome:
    status: int
    stdout: str
    stderr: str

    @property
    def text(self):
        return self.stdout + self.stderr

    def succeeded(self):
        assert self.status == 0, self.text
        return self

    def refused(self, *phrases, status=2):
        assert self.status == status, self.text
        assert "Traceback" not in self.text, self.text
        for phrase in phrases:
            assert phrase in self.stderr, self.text


def row_of(shown, start):
    """The cells of the one line in a printed table that starts so."""
    (line,) = (line for line in shown.splitlines() if line.startswith(start))
    return re.split(r" {2,}", line)


def run(cwd, *command, env=None, prepare=None):
    """Runs an installed script. `prepare` is source that its process executes first."""
    skip_if_quick()
    with tempfile.TemporaryDirectory() as scratch:
        streams = [Path(scratch, name) for name in ("stdout", "stderr")]
        inherited = {k: v for k, v in os.environ.items() if not k.startswith(OUTSIDE_SETTINGS)}
        arguments = (cwd, list(map(str, command)), inherited | (env or {}), prepare, streams)
        process = PROCESSES.Process(target=_become, args=arguments)
        # Before Python 3.12.8 the server does not take this process's `sys.path`.
        with mock.patch.dict(os.environ, PYTHONPATH=os.pathsep.join(sys.path)):
            process.start()
        process.join()
        return Outcome(process.exitcode, *(path.read_text() for path in streams))


def _become(cwd, command, env, prepare, streams):
    for descriptor, path in enumerate(streams, start=1):
        os.dup2(os.open(path, os.O_WRONLY | os.O_CREAT), descriptor)
    os.chdir(cwd)
    os.environ.clear()
    os.environ.update(env)
    sys.argv = command
    exec(prepare or "", {})
    metadata.entry_points().select(group="console_scripts")[command[0]].load()()


@dataclass(frozen=True)
class Trained:
    folder: Path
    outcome: Outcome

    @property
    def bundle(self):
        return self.folder / "data/bundle"

    def copied_to(self, folder):
        """With the stages' results and an empty MLflow store."""
        shutil.copytree(self.folder, folder, ignore=shutil.ignore_patterns("mlflow.db*", "mlruns"))
        shutil.copy(self.folder.with_name("empty.db"), folder / "mlflow.db")
        return folder


def trained_project(scratch):
    """The first process to ask trains it, and the others wait for that."""
    skip_if_quick()
    folder, record = scratch / "trained/project", scratch / "trained/outcome.json"
    with FileLock(scratch / "trained.lock"):
        if not record.exists():
            write_project(folder)
            # Creating MLflow's tables is slow, so every other project starts from a copy of these.
            open_store(folder.with_name("empty.db"))
            shutil.copy(folder.with_name("empty.db"), folder / "mlflow.db")
            outcome = run(folder, "kedro", "run", "--pipeline", "training")
            record.write_text(json.dumps(asdict(outcome)))
    return Trained(folder, Outcome(**json.loads(record.read_text())).succeeded())


def mlflow_runs(folder):
    """The client of a folder's store, and its runs, oldest first."""
    from mlflow import MlflowClient

    client = MlflowClient(f"sqlite:///{quote(str(folder))}/mlflow.db")
    experiment = client.get_experiment_by_name("cellsmith")
    return client, client.search_runs([experiment.experiment_id], order_by=["start_time ASC"])
