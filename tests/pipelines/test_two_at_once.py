import json
import os
from concurrent.futures import ThreadPoolExecutor

import pytest

from cellsmith.bundle.storage import open_any_bundle
from pipelines.projects import mlflow_runs, run


@pytest.mark.long
def test_two_first_runs_in_one_project_take_turns(project):
    (project / "mlflow.db").unlink()

    def export(name):
        return run(project, "kedro", "run", "--pipeline", "export", "--params", f"name={name}")

    with ThreadPoolExecutor() as pool:
        outcomes = [outcome.succeeded() for outcome in pool.map(export, ["one", "two"])]
    assert any(f"Another run is using {project}/data/work" in one.stderr for one in outcomes)
    bundle = open_any_bundle(project / "data/bundle")
    name = bundle.manifest.name
    assert {path.name for path in bundle.folder.glob("c/*.[ch]")} == {f"{name}.c", f"{name}.h"}
    assert json.loads(bundle.read("metrics.json"))["export"]["name"] == name
    first, second = mlflow_runs(project)[1]
    assert first.info.status == second.info.status == "FINISHED"
    assert {first.data.params["name"], second.data.params["name"]} == {"one", "two"}
    assert second.data.params["name"] == name
    assert not list(project.rglob("*.lock"))


def test_a_result_that_an_interruption_left_old_is_not_used(project):
    os.utime(project / "data/work/01_logs/quality.parquet", (0, 0))
    run(project, "kedro", "run", "--pipeline", "export").refused("quality.parquet is older")
