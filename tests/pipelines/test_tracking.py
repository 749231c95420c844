import hashlib
import json
import shutil
import sys
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import mlflow
import numpy as np
import pandas as pd
import pytest
from mlflow.utils.mime_type_utils import get_text_extensions

from cellsmith.bundle.prediction import predict_log
from cellsmith.bundle.storage import open_bundle
from cellsmith.common.errors import InputError
from cellsmith.logs.reading import read_log
from cellsmith.pipelines.ingestion import RawLogs
from cellsmith.pipelines.store import open_store
from cellsmith.pipelines.tracking.inputs import Origin
from cellsmith.signals.resampling import resample
from pipelines.projects import files_in, mlflow_runs
from pipelines.projects import run as run_command
from programs import output_of

PARENT = "voltage on logs"


@pytest.fixture(scope="module")
def recorded(trained):
    client, runs = mlflow_runs(trained.folder)
    return client, {one.data.tags.get("candidate", one.info.run_name): one for one in runs}


def artifacts_of(run):
    return files_in(Path(mlflow.utils.file_utils.local_file_uri_to_path(run.info.artifact_uri)))


def test_the_run_has_its_parameters_and_the_exported_models_figures(trained, recorded):
    run = recorded[1][PARENT]
    manifest = open_bundle(trained.bundle).manifest
    scores = json.loads((trained.bundle / "metrics.json").read_bytes())["models"]
    assert run.info.status == "FINISHED"
    assert run.data.params["modelling.training.epochs"] == "2"
    assert run.data.params["capacity_ah"] == "3.0"
    assert run.data.metrics["test_mae_mv"] == scores[manifest.candidate]["test"]["mae_mv"]
    assert run.data.metrics["weight_count"] == manifest.weight_count
    assert run.data.metrics["constant_bytes"] == manifest.constant_bytes


def test_the_run_has_the_hash_of_every_log(trained, recorded):
    run = recorded[1][PARENT]
    logs = files_in(trained.folder / "logs")
    expected = {name: hashlib.sha256(content).hexdigest() for name, content in logs.items()}
    assert json.loads(artifacts_of(run)["data/campaign.json"])["sha256"] == expected
    assert run.data.params["data_sha256"]


def test_the_run_has_the_plots_the_report_and_the_bundle(trained, recorded):
    artifacts, bundle = artifacts_of(recorded[1][PARENT]), files_in(trained.bundle)
    assert {name: artifacts[f"bundle/{name}"] for name in bundle} == bundle
    assert artifacts["report.html"] == bundle["report.html"]
    assert any(name.startswith("plots/") for name in artifacts)


def test_the_c_is_also_logged_under_an_ending_that_mlflow_previews(trained, recorded):
    artifacts = artifacts_of(recorded[1][PARENT])
    assert "txt" in get_text_extensions()
    for name in ("c/cell.c", "c/cell.h"):
        assert artifacts[f"{name}.txt"] == (trained.bundle / name).read_bytes()


def test_the_exported_child_alone_says_so_in_its_name(trained, recorded):
    exported = open_bundle(trained.bundle).manifest.candidate
    (other,) = {"linear", "gated"} - {exported}
    names = {one.info.run_name for one in recorded[1].values()}
    assert names == {PARENT, f"★ {exported} (exported)", other}


def test_the_logs_of_each_role_are_a_dataset_with_a_digest_of_their_content(trained, recorded):
    inputs = recorded[1][PARENT].inputs.dataset_inputs
    by_role = {one.tags[0].value: one.dataset for one in inputs}
    assert {"train", "test"} <= set(by_role)
    assert {one.name for one in by_role.values()} == {"logs"}
    assert len({one.digest for one in by_role.values()}) == len(inputs)
    file = hashlib.sha256((trained.folder / "logs/drive_0.csv").read_bytes()).hexdigest()
    listing = f'{{"drive_0.csv": "{file}"}}'
    assert by_role["test"].digest == hashlib.sha256(listing.encode()).hexdigest()[:16]


def test_a_later_stage_is_named_for_the_logs_that_were_read_and_keeps_no_password(project):
    address = "memory://me:secret@example.invalid/other?secret"
    options = ("--pipeline", "features", "--params", f"data_dir='{address}'")
    run_command(project, "kedro", "run", *options).succeeded()
    (run,) = mlflow_runs(project)[1]
    assert run.info.run_name == "features on logs" and run.inputs.dataset_inputs
    assert "memory://example.invalid/other" in run.data.tags["runtime_params"]
    assert "secret" not in str(run.to_dictionary())


def test_the_address_of_a_dataset_has_no_credentials():
    raw = RawLogs("zip://logs::https://me:p@ss@example.invalid/cells.zip?sig=secret", False, True)
    assert Origin.at(raw.address) == Origin(
        "cells.zip", "zip://logs::https://example.invalid/cells.zip"
    )


def test_each_candidate_is_a_child_run_with_its_own_settings_and_curve(recorded):
    client, runs = recorded
    assert set(runs) == {PARENT, "linear", "gated"}
    for name in ("linear", "gated"):
        assert runs[name].data.tags["mlflow.parentRunId"] == runs[PARENT].info.run_id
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


def test_the_registered_model_takes_whole_numbers_and_refuses_text(registered):
    whole = pd.DataFrame({"time_s": [0, 1], "current_a": [0, -3], "temperature_c": 22, "soc": 1})
    assert registered.predict(whole).equals(registered.predict(whole.astype(float)))
    with pytest.raises(InputError, match="must be numbers"):
        registered.predict(whole.assign(soc="full"))


def test_the_logged_model_loads_from_a_copy_without_pytorch(trained, registered, rows, tmp_path):
    (logged,) = (trained.folder / "mlruns").rglob("MLmodel")
    shutil.copytree(logged.parent, tmp_path / "model")
    rows.to_csv(tmp_path / "rows.csv")
    script = (
        "import sys, mlflow, pandas\n"
        "found = mlflow.pyfunc.load_model('model').predict(pandas.read_csv('rows.csv'))\n"
        "assert 'torch' not in sys.modules\n"
        "found.to_csv('found.csv', index=False)"
    )
    output_of(sys.executable, "-c", script, cwd=tmp_path)
    np.testing.assert_allclose(pd.read_csv(tmp_path / "found.csv"), registered.predict(rows))


def test_a_moved_project_keeps_its_models_and_writes_only_to_its_new_folder(trained, tmp_path):
    moved = tmp_path / "my cell's"
    shutil.copytree(trained.folder / "mlruns", moved / "mlruns")
    shutil.copy(trained.folder / "mlflow.db", moved)
    address, _ = open_store(moved / "mlflow.db")
    client = mlflow.MlflowClient(address, address)
    experiment = client.get_experiment_by_name("cellsmith").experiment_id
    (earlier,) = client.search_runs([experiment], f"run_name = '{PARENT}'")
    places = [
        earlier.info.artifact_uri,
        client.create_run(experiment).info.artifact_uri,
        client.get_model_version_download_uri("cell", "1"),
        client.search_logged_models([experiment])[0].artifact_location,
    ]
    assert all(place.startswith((moved / "mlruns").as_uri()) for place in places), places
    assert "report.html" in artifacts_of(earlier)


class FailingStore(BaseHTTPRequestHandler):
    """Answers as an MLflow server does, up to the first request for `server.fails_at`."""

    def do_GET(self):
        self.rfile.read(int(self.headers.get("Content-Length", 0)))
        self.server.has_failed |= self.server.fails_at in self.path
        info = {"run_id": "a" * 32, "experiment_id": "1", "lifecycle_stage": "active"}
        experiment = {"experiment_id": "1", "name": "cellsmith", "lifecycle_stage": "active"}
        answer = {"experiment": experiment, "run": {"info": info | {"artifact_uri": "none://"}}}
        self.send_response(403 if self.server.has_failed else 200)
        self.end_headers()
        self.wfile.write(b"Forbidden" if self.server.has_failed else json.dumps(answer).encode())

    do_POST = do_GET


@pytest.mark.parametrize("fails_at", ["experiments", "runs/create", "log-batch", "no request"])
def test_a_remote_store_that_fails_loses_no_result(project, fails_at):
    """With "no request" the server stays up, but the files of a run cannot be stored."""
    shutil.rmtree(project / "data/work")
    with HTTPServer(("127.0.0.1", 0), FailingStore) as server:
        server.fails_at, server.has_failed = fails_at, False
        threading.Thread(target=server.serve_forever, daemon=True).start()
        env = {"MLFLOW_TRACKING_URI": f"http://me:secret@127.0.0.1:{server.server_port}"}
        outcome = run_command(project, "kedro", "run", "--pipeline", "ingestion", env=env)
        server.shutdown()
    (warning,) = (line for line in outcome.succeeded().text.splitlines() if "unrecorded" in line)
    assert server.has_failed == (fails_at != "no request")
    assert "Traceback" not in outcome.text and "127.0.0.1" in warning and "secret" not in warning
    assert len(list(project.glob("data/work/01_logs/samples/*.parquet"))) == 4


def test_a_run_refuses_an_address_with_no_scheme(project):
    env = {"MLFLOW_TRACKING_URI": "my_runs"}
    run_command(project, "kedro", "run", env=env).refused("has no scheme")
