import json
import socket

import pytest
from mlflow import MlflowClient

from cellsmith.pipelines.store import runs_page
from pipelines.projects import mlflow_runs, run

SHOW_COMMAND = "import json, os; os.execv = lambda _, words: print(json.dumps(words), flush=True)"


@pytest.fixture
def listener():
    with socket.create_server(("127.0.0.1", 0)) as server:
        yield server


def test_mlflow_is_started_on_loopback_with_this_folders_runs(project, listener):
    port = listener.getsockname()[1]
    listener.close()
    outcome = run(project, "cellsmith", "ui", "--port", port, prepare=SHOW_COMMAND).succeeded()
    words = json.loads(outcome.stdout)
    assert words[1:4] == ["-m", "mlflow", "ui"]
    given = dict(zip(words[4::2], words[5::2], strict=True))
    assert given["--backend-store-uri"] == f"sqlite:///{project}/mlflow.db"
    assert (given["--host"], given["--port"]) == ("127.0.0.1", str(port))
    # No run has been made yet, and the page is that of the experiment which the first will join.
    client, runs = mlflow_runs(project)
    experiment = client.get_experiment_by_name("cellsmith")
    assert not runs and experiment.artifact_location == (project / "mlruns").as_uri()
    assert f"{port}/#/experiments/{experiment.experiment_id}/runs " in outcome.stderr


def test_the_page_is_that_of_the_latest_run_s_experiment(project):
    client, database = MlflowClient(f"sqlite:///{project}/mlflow.db"), project / "mlflow.db"
    (project / "conf/local/mlflow.yml").write_text("tracking: {experiment: {name: mine}}")
    assert runs_page(database, project) == "#/experiments"
    older, newer = (client.create_experiment(name, project.as_uri()) for name in ("a", "mine"))
    client.create_run(newer, start_time=2000)
    client.create_run(older, start_time=1000)
    assert runs_page(database, project) == f"#/experiments/{newer}/runs"


@pytest.mark.parametrize("command", ["ui", "viz"])
def test_a_taken_port_is_refused(project, listener, command):
    run(project, "cellsmith", command, "--port", listener.getsockname()[1]).refused("--port")


def test_the_viewer_says_how_to_get_a_project(tmp_path):
    run(tmp_path, "cellsmith", "viz").refused("cellsmith new")
