import json

import mlflow
import pytest
import yaml

import cellsmith
from pipelines.projects import ECM_CSV, TINY, files_in, mlflow_runs, run, small_drive

QUICK = {
    "soc": {
        "train": ["counting", "circuit_kalman"],
        "episodes": 8,
        "tuning": {"generations": 1, "population": 4},
    }
}


@pytest.fixture(scope="module")
def soc_project(trained, tmp_path_factory):
    """A project that has trained a voltage model, and then SOC."""
    folder = trained.copied_to(tmp_path_factory.mktemp("soc") / "project")
    (folder / "conf/local/parameters_soc.yml").write_text(yaml.safe_dump(QUICK))
    (folder / "ecm.csv").write_text(ECM_CSV)
    options = ("--pipeline", "soc", "--params", "baseline=ecm.csv")
    return folder, run(folder, "kedro", "run", *options).succeeded()


def test_the_users_circuit_is_scored_on_voltage_beside_the_filters_cell_model(soc_project):
    metrics = soc_project[0] / "data/bundle_soc/metrics.json"
    theirs = json.loads(metrics.read_bytes())["user_circuit"]
    assert theirs["test"]["mae_mv"] == pytest.approx(5, abs=0.1)
    assert list(theirs["models"]) == ["circuit_kalman"]


def test_it_scores_every_estimator_and_leaves_the_voltage_bundle_alone(soc_project, trained):
    folder, outcome = soc_project
    assert files_in(folder / "data/bundle") == files_in(trained.bundle)
    scores = json.loads((folder / "data/work/soc/05_scores/scores.json").read_bytes())
    assert (scores["baseline"], list(scores["models"])) == ("circuit_kalman", QUICK["soc"]["train"])
    for score in scores["models"].values():
        assert list(score["scenarios"]["current_plus_0.3_a"]["by_log"]) == TINY["split"]["test"]
    sentence = "estimates the SOC of 1 test log"
    assert sentence in outcome.text
    assert sentence in (folder / "data/work/soc/05_scores/report.html").read_text()


def test_each_estimator_is_a_child_run_with_its_scores_and_traces(soc_project):
    folder, _ = soc_project
    client, (parent, *children) = mlflow_runs(folder)
    scores = json.loads((folder / "data/work/soc/05_scores/scores.json").read_bytes())["models"]
    assert (parent.info.status, parent.data.tags["target"]) == ("FINISHED", "soc")
    assert parent.info.run_name == "soc on logs"
    assert [child.data.tags["candidate"] for child in children] == list(scores)
    for child in children:
        clean = scores[child.data.tags["candidate"]]["scenarios"]["clean"]
        assert child.data.metrics["test_rmse_points"] == clean["rmse"]["points"]
        assert [file.path for file in client.list_artifacts(child.info.run_id)] == ["traces.png"]


def test_the_bundle_is_checked_and_registered_apart_from_the_voltage_model(soc_project):
    folder, outcome = soc_project
    bundle = cellsmith.load(folder / "data/bundle_soc")
    assert "points of Python at all" in outcome.text
    assert "The exported code" in (folder / "data/bundle_soc/report.html").read_text()
    client, _ = mlflow_runs(folder)
    (version,) = client.search_model_versions("name = 'cell_soc'")
    logged = mlflow.pyfunc.load_model(client.get_logged_model(version.source[8:]).artifact_location)
    rows, cell = small_drive(1)[list(bundle.inputs)], bundle.estimator()
    stepped = [cell.step(**row) for row in rows.to_dict("records")]
    assert logged.predict(rows)["predicted_soc"].tolist() == pytest.approx(stepped, abs=1e-4)


@pytest.mark.parametrize(
    ("options", "phrase"),
    [
        (["--pipeline", "soc_evaluation"], "Run the 'soc_modelling' pipeline"),
        (["--pipelines", "training,soc"], "Run one at a time"),
        (["--pipeline", "soc_modelling", "--params", "model=kalmann"], "Did you mean 'kalman'?"),
    ],
)
def test_a_run_that_cannot_work_is_refused_before_any_fitting(project, options, phrase):
    outcome = run(project, "kedro", "run", *options)
    outcome.refused(phrase)
    assert "validation RMSE" not in outcome.text
