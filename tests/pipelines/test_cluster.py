"""The per-log stages on a real Dask scheduler, with worker processes on loopback."""

import json
import os
import socket
import subprocess
import sys
import time

import pandas as pd
import pytest

from pipelines.projects import run, write_logs

TO_FEATURES = ("kedro", "run", "--pipelines", "ingestion,resampling,features")
# Loaded by one worker, which is then killed with its second log in its hands.
SUDDEN_DEATH = """
import itertools, os, signal
from cellsmith.partitions import store
write, count = store._write, itertools.count()
def write_or_die(*arguments):
    if next(count) == 1:
        os.kill(os.getpid(), signal.SIGKILL)
    return write(*arguments)
store._write = write_or_die
"""


@pytest.fixture
def cluster(tmp_path):
    """The scheduler's address, and the worker that is going to die."""
    from distributed import Client

    started, file = [], tmp_path / "scheduler.json"

    def start(module, *options):
        local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        command = [sys.executable, "-m", f"distributed.cli.{module}", *local, *map(str, options)]
        started.append(subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.DEVNULL))
        return started[-1]

    try:
        start("dask_scheduler", "--port", 0, "--scheduler-file", file)
        (tmp_path / "sudden_death.py").write_text(SUDDEN_DEATH)
        (tmp_path / "healthy.py").write_text("import cellsmith.partitions.store")
        worker = ["--scheduler-file", file, "--no-nanny", "--nthreads", 1, "--preload"]
        start("dask_worker", *worker, tmp_path / "healthy.py")
        doomed = start("dask_worker", *worker, tmp_path / "sudden_death.py")
        for _ in range(600):
            if file.exists():
                break
            time.sleep(0.1)
        assert file.exists(), "the scheduler did not start"
        with Client(scheduler_file=str(file), timeout=60, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
        yield json.loads(file.read_text())["address"], doomed
    finally:
        for process in started:
            process.kill()
            process.wait()


def results_in(work):
    tables = {os.fspath(p.relative_to(work)): pd.read_parquet(p) for p in work.rglob("*.parquet")}
    return tables, (work / "02_resampled/campaign.json").read_text()


def assert_same_results(one, other):
    (tables, campaign), (others, other_campaign) = results_in(one), results_in(other)
    assert campaign == other_campaign and set(tables) == set(others) and len(tables) > 12
    for name, table in tables.items():
        pd.testing.assert_frame_equal(table, others[name], check_exact=True)


@pytest.mark.long
def test_a_worker_that_is_killed_midway_changes_no_result(project, cluster):
    address, doomed = cluster
    write_logs(project / "logs", 12)
    (project / "logs/broken.csv").write_text("not a log")
    run(project, *TO_FEATURES, "--params", "work_dir=alone").succeeded()
    run(project, *TO_FEATURES, "--params", f"work_dir=dask,compute.scheduler={address}").succeeded()
    assert doomed.poll() == -9
    assert_same_results(project / "alone", project / "dask")


@pytest.mark.long
def test_local_workers_change_no_result_and_print_nothing(project):
    run(project, *TO_FEATURES, "--params", "work_dir=alone").succeeded()
    kedro = [sys.executable, "-m", *TO_FEATURES, "--params", "work_dir=dask,compute.workers=2"]
    done = subprocess.run(kedro, cwd=project, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0 and "Traceback" not in done.stderr, done.stderr
    assert "tcp://" not in done.stderr, done.stderr
    assert_same_results(project / "alone", project / "dask")


def test_a_scheduler_that_does_not_answer_gets_a_message(project):
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        outcome = run(
            project, *TO_FEATURES, "--params", f"compute.scheduler={address},compute.timeout_s=1"
        )
    outcome.refused("No Dask scheduler answers")
