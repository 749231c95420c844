import json
import os
import subprocess
import sys

import pytest
import yaml

from logs.logfiles import write_bdf
from pipelines.projects import (
    OUTSIDE_SETTINGS,
    TINY,
    files_in,
    mlflow_runs,
    run,
    small_drive,
    write_logs,
)


def train(cwd, *options, logs="logs", out="out", **how):
    (cwd / "tiny.yml").write_text(yaml.safe_dump(TINY))
    command = ("cellsmith", "train", logs, "--out", out, "--settings", "tiny.yml")
    return run(cwd, *command, *options, **how)


def names_in(folder):
    return {path.name for path in folder.iterdir()}


@pytest.fixture
def cwd(trained, tmp_path):
    """No project: only an MLflow store, which is slow to create."""
    (tmp_path / "mlflow.db").write_bytes(trained.folder.with_name("empty.db").read_bytes())
    return tmp_path


@pytest.mark.long
def test_it_trains_anywhere_with_any_names_and_leaves_only_its_record(tmp_path):
    odd = "a ${x}, \"b\" 'c' #1%20?"
    cwd = tmp_path / odd
    write_logs(cwd / f"logs {odd}").joinpath("drive_1.csv").rename(
        cwd / f"logs {odd}/${{y}}, 'z'.csv"
    )
    (cwd / "tiny.yml").write_text(yaml.safe_dump(TINY))
    # In a new interpreter, since libraries print as they are imported.
    command = [sys.executable, "-c", "from cellsmith.cli.main import main; main()", "train"]
    command += [f"logs {odd}", "--out", f"out {odd}", "--settings", "tiny.yml"]
    command += ["--test", "${y}, 'z*", "--name", "hg2", "--budget-bytes", "2000"]
    env = {k: v for k, v in os.environ.items() if not k.startswith(OUTSIDE_SETTINGS)}
    done = subprocess.run(command, cwd=cwd, env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert all(line[2:3] == ":" for line in done.stderr.splitlines()), done.stderr
    manifest = json.loads((cwd / f"out {odd}/model.json").read_bytes())
    tested = [name for name, file in manifest["data"].items() if file["role"] == "test"]
    assert tested == ["${y}, 'z'.csv"]
    assert (manifest["name"], manifest["budget_bytes"]) == ("hg2", 2000)
    assert names_in(cwd) == {f"logs {odd}", f"out {odd}", "tiny.yml", "mlflow.db", "mlruns"}
    assert list(tmp_path.iterdir()) == [cwd]
    assert mlflow_runs(cwd)[1][0].info.status == "FINISHED"


@pytest.mark.long
def test_where_nothing_can_be_written_it_trains_unrecorded(tmp_path, bundle):
    cwd = write_logs(tmp_path / "locked/logs").parent
    (bundle / "notes.txt").write_text("mine")
    # Permissions do not hold root back, so they are stood in for.
    locked = f"import os; os.access = lambda path, *_, **__: str(path) != {str(cwd)!r}"
    outcome = train(cwd, "--model", "gated", out=bundle, prepare=locked).succeeded()
    assert "MLflow does not record this run" in outcome.stderr
    assert names_in(cwd) == {"logs", "tiny.yml"}
    assert json.loads((bundle / "model.json").read_bytes())["candidate"] == "gated"
    assert (bundle / "notes.txt").read_text() == "mine"


def test_an_empty_folder_is_refused(cwd):
    (cwd / "logs").mkdir()
    train(cwd).refused("logs", "no logs")


def test_a_missing_column_is_named(cwd):
    write_bdf(cwd / "logs/a.csv", small_drive(0).drop(columns="current_a"))
    train(cwd).refused("a.csv", "current")


def test_a_single_log_that_is_named_for_the_test_is_refused(cwd):
    write_logs(cwd / "logs", count=1)
    train(cwd).refused("for training. Narrow split.test")
    assert not (cwd / "out").exists()


def test_a_folder_that_is_no_bundle_is_not_replaced(cwd):
    before = files_in(write_logs(cwd / "logs"))
    train(cwd, out="logs").refused("is not a bundle")
    assert files_in(cwd / "logs") == before


@pytest.mark.parametrize(
    ("options", "phrase"),
    [
        (["--name", "my-cell"], "cannot begin a C symbol"),
        (["--initial-soc", "80"], "initial_soc"),
        (["--budget-bytes", "100"], "over the budget of 100"),
        (["--model", "gatd"], "Did you mean 'gated'?"),
        (["--settings", "absent.yml"], "absent.yml"),
    ],
    ids=lambda value: value[0] if isinstance(value, list) else "",
)
def test_a_bad_option_is_refused_before_any_fitting(cwd, options, phrase):
    write_logs(cwd / "logs")
    outcome = train(cwd, *options)
    outcome.refused(phrase)
    assert "validation MAE" not in outcome.text


def test_the_soc_target_writes_an_estimators_bundle_where_it_is_told(cwd):
    write_logs(cwd / "logs")
    (cwd / "soc.yml").write_text(yaml.safe_dump({**TINY, "soc": {"train": ["counting"]}}))
    train(cwd, "--target", "soc", "--settings", "soc.yml").succeeded()
    manifest = json.loads((cwd / "out/model.json").read_bytes())
    assert (manifest["target"], manifest["candidate"]) == ("soc", "counting")
    assert "never told the start" in (cwd / "out/report.html").read_text()
