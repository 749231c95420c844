import json
import socket

import pytest

from pipelines.projects import run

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


@pytest.mark.parametrize("command", ["ui", "viz"])
def test_a_taken_port_is_refused(project, listener, command):
    run(project, "cellsmith", command, "--port", listener.getsockname()[1]).refused("--port")


def test_the_viewer_says_how_to_get_a_project(tmp_path):
    run(tmp_path, "cellsmith", "viz").refused("cellsmith new")
