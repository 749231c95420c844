import json
import shutil

import pytest
import yaml

from cellsmith.pipelines.starter import package_name
from pipelines.projects import TINY, files_in, mlflow_runs, run, write_logs

OWN_PIPELINE = """
from kedro.pipeline import Node

def describe(scores, label):
    return f"{label}: {scores.exported}"

usual = register_pipelines

def register_pipelines():
    own = Pipeline([Node(describe, ["scores", "params:own.label"], "my_note")])
    return {**usual(), "mine": usual()["training"] + own}
"""


@pytest.mark.parametrize(
    ("folder", "package"),
    [
        ("My Cell-2", "my_cell_2"),
        ("21700", "cells_21700"),
        ("电池", "cells"),
        ("class", "class_project"),
        ("torch", "torch_project"),
        ("cellsmith", "cellsmith_project"),
    ],
)
def test_the_package_has_a_name_that_python_can_import_and_that_hides_nothing(folder, package):
    assert package_name(folder) == package


def test_a_new_project_trains_with_a_pipeline_of_the_users_own(trained, tmp_path):
    run(tmp_path, "cellsmith", "new", 'my "cell"').succeeded()
    project = tmp_path / 'my "cell"'
    assert len(list(project.glob("data/demo_logs/*/*.csv.gz"))) > 20
    assert (project / "conf/base/parameters.yml").read_text().count("#") > 10
    shutil.copy(trained.folder.with_name("empty.db"), project / "mlflow.db")
    write_logs(project / "logs")
    settings = {**TINY, "data_dir": "logs", "own": {"label": "Best"}}
    (project / "conf/local/parameters.yml").write_text(yaml.safe_dump(settings))
    with (project / "conf/base/catalog.yml").open("a") as catalog:
        catalog.write("my_note: {type: text.TextDataset, filepath: data/note.txt}\n")
    with (project / "src/my_cell/pipeline_registry.py").open("a") as registry:
        registry.write(OWN_PIPELINE)
    # As when a later version has parameters that the project's files lack.
    (project / "conf/base/parameters_modelling.yml").unlink()

    run(project, "kedro", "run", "--pipeline", "mine").succeeded()
    manifest = json.loads((project / "data/bundle/model.json").read_bytes())
    assert (project / "data/note.txt").read_text() == f"Best: {manifest['candidate']}"
    weights = "weights.safetensors"
    assert files_in(project / "data/bundle")[weights] == files_in(trained.bundle)[weights]
    assert mlflow_runs(project)[1][0].info.status == "FINISHED"
    run(project, "kedro", "run", "--pipeline", "mien").refused("Did you mean 'mine'?")


def test_a_fresh_repository_is_filled_in_place(tmp_path):
    (tmp_path / ".git").mkdir()
    before = tmp_path.stat().st_ino
    run(tmp_path, "cellsmith", "new", ".").succeeded()
    assert (tmp_path / "pyproject.toml").is_file()
    assert tmp_path.stat().st_ino == before


@pytest.mark.parametrize("name", [".", "README.md", "README.md/below"])
def test_nothing_of_the_users_is_written_over(tmp_path, name):
    (tmp_path / "README.md").write_text("mine")
    run(tmp_path, "cellsmith", "new", name).refused(name)
    assert files_in(tmp_path) == {"README.md": b"mine"}
