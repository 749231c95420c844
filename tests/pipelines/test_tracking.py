import hashlib
import json
from pathlib import Path

import mlflow
import numpy as np
import pytest

from cellsmith.bundle.prediction import predict_log
from cellsmith.bundle.storage import open_bundle
from cellsmith.common.errors import InputError
from cellsmith.logs.reading import read_log
from cellsmith.signals.resampling import resample
from pipelines.projects import files_in, mlflow_runs


@pytest.fixture(scope="module")
def recorded(trained):
    client, runs = mlflow_runs(trained.folder)
    return client, {one.info.run_name: one for one in runs}


def artifacts_of(run):
    return files_in(Path(mlflow.utils.file_utils.local_file_uri_to_path(run.info.artifact_uri)))


def test_the_run_has_its_parameters_and_the_exported_models_figures(trained, recorded):
    run = recorded[1]["training"]
    manifest = open_bundle(trained.bundle).manifest
    scores = json.loads((trained.bundle / "metrics.json").read_bytes())["models"]
    assert run.info.status == "FINISHED"
    assert run.data.params["modelling.training.epochs"] == "2"
    assert run.data.params["capacity_ah"] == "3.0"
    assert run.data.metrics["test_mae_mv"] == scores[manifest.candidate]["test"]["mae_mv"]
    assert run.data.metrics["weight_count"] == manifest.weight_count
    assert run.data.metrics["constant_bytes"] == manifest.constant_bytes


def test_the_run_has_the_hash_of_every_log(trained, recorded):
    run = recorded[1]["training"]
    logs = files_in(trained.folder / "logs")
    expected = {name: hashlib.sha256(content).hexdigest() for name, content in logs.items()}
    assert json.loads(artifacts_of(run)["data/campaign.json"])["sha256"] == expected
    assert run.data.params["data_sha256"]


def test_the_run_has_the_plots_the_report_and_the_bundle(trained, recorded):
    artifacts, bundle = artifacts_of(recorded[1]["training"]), files_in(trained.bundle)
    assert {name: artifacts[f"bundle/{name}"] for name in bundle} == bundle
    assert artifacts["report.html"] == bundle["report.html"]
    assert any(name.startswith("plots/") for name in artifacts)


def test_each_candidate_is_a_child_run_with_its_own_settings_and_curve(recorded):
    client, runs = recorded
    assert set(runs) == {"training", "linear", "gated"}
    for name in ("linear", "gated"):
        assert runs[name].data.tags["mlflow.parentRunId"] == runs["training"].info.run_id
        assert runs[name].data.params["family"] == name
        assert {"test_mae_mv", "weight_count", "constant_bytes"} < set(runs[name].data.metrics)
        assert {"band/test/all_coverage", "sanity/worst_mv"} < set(runs[name].data.metrics)
    assert runs["gated"].data.params["training.epochs"] == "3"
    curve = client.get_metric_history(runs["gated"].info.run_id, "epoch_validation_mae_mv")
    assert sorted(point.step for point in curve) == [1, 2, 3]


@pytest.fixture(scope="module")
def registered(trained):
    previous = mlflow.get_tracking_uri() if mlflow.is_tracking_uri_set() else None
    mlflow.set_tracking_uri(f"sqlite:///{trained.folder}/mlflow.db")
    yield mlflow.pyfunc.load_model("models:/cell/1")
    mlflow.set_tracking_uri(previous)


@pytest.fixture
def rows(trained):
    rows = resample("log", read_log(trained.folder / "logs/drive_0.csv").samples, 1.0)
    rows["soc"] = 0.9 + rows["charge_ah"] / 3.0
    return rows[["time_s", "current_a", "temperature_c", "soc"]].astype(float)


def test_the_registered_model_predicts_as_the_bundle_does(trained, registered, rows):
    log = trained.folder / "logs/drive_0.csv"
    expected = predict_log(open_bundle(trained.bundle), log, initial_soc=0.9).table
    column = "predicted_voltage_v"
    np.testing.assert_allclose(registered.predict(rows)[column], expected[column], 0, 1e-6)


def test_the_registered_model_refuses_rows_at_another_period(registered, rows):
    with pytest.raises(InputError, match="1 s apart"):
        registered.predict(rows.iloc[::2])


def test_nothing_recorded_is_a_pickle(trained):
    for name, content in files_in(trained.folder / "mlruns").items():
        assert not name.endswith((".pkl", ".pickle", ".pt", ".pth")), name
        assert not content.startswith((b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05")), name
