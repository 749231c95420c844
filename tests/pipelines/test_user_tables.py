"""A training with the user's OCV table and their circuit."""

import hashlib
import json

import numpy as np
import pytest
import yaml

from pipelines.projects import ECM_CSV, TINY, mlflow_runs, row_of, run

OCV_CSV = "SOC (%);OCV (V)\n100;4,1\n85;3,95\n50;3,6\n0;3,1\n"
# With no initial_soc, only the table tells that the logs start at 90 %.
SETTINGS = {
    **{key: TINY[key] for key in ("capacity_ah", "split")},
    "export": {"emulate": False, "tracking": False, "power": False},
    "modelling": TINY["modelling"] | {"train": ["linear"]},
}


@pytest.fixture(scope="module")
def training(trained, tmp_path_factory):
    folder = trained.copied_to(tmp_path_factory.mktemp("own") / "project")
    files = {"ocv.csv": OCV_CSV, "<b>.csv": ECM_CSV, "own.yml": yaml.safe_dump(SETTINGS)}
    for name, text in files.items():
        (folder / name).write_text(text)
    options = ["--settings", "own.yml", "--work-dir", "data/work", "--out", "own"]
    options += ["--ocv", "ocv.csv", "--baseline", "<b>.csv"]
    return folder, run(folder, "cellsmith", "train", "logs", *options).succeeded()


def test_the_curve_is_kept_and_the_circuit_scored_and_both_are_recorded(training):
    folder, outcome = training
    manifest = json.loads((folder / "own/model.json").read_bytes())
    ocv = manifest["model"]["ocv"]
    kept_v = np.interp([0, 0.5, 0.85, 1], ocv["soc"], ocv["voltage_v"])
    assert kept_v.tolist() == [3.1, 3.6, 3.95, 4.1]
    assert row_of(outcome.stdout, "<b>.csv (yours)")[2] == "5.0"
    assert outcome.stderr.index("check_user_circuit") < outcome.stderr.index("fit_models")
    page = (folder / "own/report.html").read_text()
    assert "Does it beat what you ship today?" in page
    assert "The OCV curve is that of ocv.csv." in page
    assert "<b>" not in page
    (parent,) = (one.data for one in mlflow_runs(folder)[1] if "exported" in one.data.tags)
    assert parent.metrics["user_circuit/test_mae_mv"] == pytest.approx(5, abs=0.05)
    ocv_sha256, ecm_sha256 = (hashlib.sha256(t.encode()).hexdigest() for t in (OCV_CSV, ECM_CSV))
    assert parent.params["ocv_file.sha256"] == manifest["ocv_file"]["sha256"] == ocv_sha256
    assert parent.params["baseline_file.sha256"] == ecm_sha256


def test_a_later_stage_refuses_results_that_were_made_with_another_table(training):
    folder, _ = training
    (folder / "new.csv").write_text(OCV_CSV.replace("3,6", "3,61"))
    outcome = run(folder, "kedro", "run", "--pipeline", "modelling", "--params", "ocv=new.csv")
    outcome.refused("were not made with new.csv", "Run the 'resampling' pipeline")


def test_a_missing_table_is_refused_before_any_log_is_read(training):
    outcome = run(training[0], "cellsmith", "train", "logs", "--out", "x", "--baseline", "no.csv")
    outcome.refused("no.csv: it cannot be opened")
    assert "read_logs" not in outcome.text
