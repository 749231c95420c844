import json
from types import SimpleNamespace

import mlflow
import numpy as np
import pandas as pd
import pytest
import yaml

import cellsmith
from cellsmith.bms.scores import typical_log
from cellsmith.bms.training import _usual_peak_v, reserve_soc
from pipelines.projects import ECM_CSV, TINY, mlflow_runs, run, small_drive, write_logs

QUICK = {
    **{key: TINY[key] for key in ("capacity_ah", "initial_soc", "split", "resampling", "export")},
    "modelling": {"training": TINY["modelling"]["training"]},
    "soc": {"episodes": 8, "tuning": {"generations": 1, "population": 4}},
    "soc_scoring": {"starts": [], "current_gain_errors": [], "capacity_errors": []},
}
BUDGET_BYTES = 3000


@pytest.fixture(scope="module")
def training(trained, tmp_path_factory):
    folder = trained.copied_to(tmp_path_factory.mktemp("bms") / "project")
    (folder / "quick.yml").write_text(yaml.safe_dump(QUICK))
    options = ["--settings", "quick.yml", "--max-v", "4.25", "--budget-bytes", BUDGET_BYTES]
    (folder / "ecm.csv").write_text(ECM_CSV)
    options += ["--baseline", "ecm.csv"]
    outcome = run(folder, "cellsmith", "train", "logs", "--target", "bms", "--out", "bms", *options)
    return folder, outcome.succeeded()


def test_its_cell_model_is_compared_with_the_users_circuit(training):
    folder, outcome = training
    assert "your circuit in ecm.csv (5.0 mV)" in outcome.stdout
    assert "your circuit in ecm.csv (5.0 mV)" in (folder / "bms/report.html").read_text()


def test_it_exports_a_checked_module_within_the_budget_and_says_which_limit_it_found(training):
    folder, outcome = training
    metrics = json.loads((folder / "bms/metrics.json").read_bytes())
    assert all(
        metrics["models"][n]["constant_bytes"] <= BUDGET_BYTES for n in ("circuit", "physical")
    )
    assert set(metrics["export"]["replays"]) == {"C", "C, plain C99", "ONNX"}
    config = cellsmith.load(folder / "bms").config
    lowest_v = min(small_drive(seed)["voltage_v"].min().round(2) for seed in (1, 2, 3))
    assert config.max_v == 4.25
    assert 0 <= config.min_v - lowest_v < 0.1
    sentence = "min_v is that which the logs show"
    assert sentence in outcome.text
    assert sentence in (folder / "bms/report.html").read_text()


def test_mlflow_has_its_scores_and_a_model_that_runs(training):
    folder, _ = training
    client, runs = mlflow_runs(folder)
    (parent,) = (one for one in runs if one.data.tags.get("target") == "bms")
    assert parent.info.run_name == "bms on logs"
    assert {"test_rmse_points", "validation_mae_mv"} <= set(parent.data.metrics)
    (version,) = client.search_model_versions("name='cell_bms'")
    model = mlflow.pyfunc.load_model(
        client.get_model_version_download_uri("cell_bms", version.version)
    )
    drive = small_drive(0).iloc[:60]
    ours = cellsmith.load(folder / "bms").estimator()
    readings = drive[["current_a", "voltage_v", "temperature_c"]]
    stepped = pd.DataFrame(ours.step(**row) for row in readings.to_dict("records"))
    np.testing.assert_allclose(model.predict(readings)["predicted_soc"], stepped["soc"], atol=5e-4)


def test_the_outputs_are_shown_along_a_drive_if_there_is_one():
    logs = {name: pd.DataFrame({"soc": [0.2, 0.9]}) for name in "abcd"}
    rmse = {"a": 1, "b": 2, "c": 3, "d": 4}
    assert typical_log(rmse, logs) == "c"
    assert typical_log(rmse, logs | {"a": pd.DataFrame({"soc": [0.9, 0.2]})}) == "a"


def test_a_limit_is_where_most_cycles_turn_and_not_where_one_overshoots():
    peaks_v = [4.2, 4.26, 4.201, 4.1, 4.199]
    assert _usual_peak_v([np.r_[3.0, 4.15, 4.14, one, 3.0] for one in peaks_v]) == 4.2


def test_the_reserve_is_where_gentle_discharges_end_near_empty():
    def discharge(current_a, last_soc, last_v=3.0):
        rows = {"voltage_v": [3.6, last_v + 0.01, last_v, 3.3], "current_a": [current_a] * 3 + [0]}
        return pd.DataFrame(
            rows | {"soc": [0.5, last_soc + 0.01, last_soc, last_soc], "fit_to": True}
        )

    basis = SimpleNamespace(capacity_ah=2.0, ranges={"soc": (-0.01, 1.01)})
    others = {
        "hard": discharge(-4, 0.04),
        "cold": discharge(-1, 0.2),
        "cut short": discharge(-1, 0.04, 3.2),
    }
    assert reserve_soc(others, basis, 3.0) == 0.0
    logs = others | {"new": discharge(-1, 0.0), "older": discharge(-1, 0.03)}
    assert reserve_soc(logs, basis, 3.0) == pytest.approx(0.025)


def test_limits_are_refused_for_another_target(tmp_path):
    command = ["cellsmith", "train", write_logs(tmp_path / "logs"), "--out", "out", "--min-v", "3"]
    run(tmp_path, *command).refused("--target bms")
