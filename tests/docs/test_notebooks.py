"""The notebooks run from top to bottom on the demo logs, in a project from `cellsmith new`."""

import os
import re

import nbformat
import pytest
import yaml
from nbclient import NotebookClient

from docs.checkout import LOGS, TINY
from docs.pages import ROOT
from pipelines.projects import OUTSIDE_SETTINGS, files_in, run

QUICK = {
    "resampling": TINY["resampling"],
    "export": {"emulate": False, "tracking": False, "power": False},
    "modelling": {**TINY["modelling"], "train": ["linear", "circuit"]},
}


@pytest.fixture(scope="module")
def project(tmp_path_factory, c_compiler):
    folder = tmp_path_factory.mktemp("notebooks") / "my cell"
    run(folder.parent, "cellsmith", "new", folder).succeeded()
    for log in folder.glob("data/demo_logs/*/*"):
        if log.parent.name != "25degC" or not log.name.startswith(LOGS):
            log.unlink()
    (folder / "conf/local/parameters.yml").write_text(yaml.safe_dump(QUICK))
    run(folder, "kedro", "run", "--pipeline", "training").succeeded()
    return folder


def executed(project, name):
    """What the notebook prints, and the number of its pictures."""
    notebook = nbformat.read(project / "notebooks" / name, as_version=4)
    env = {key: value for key, value in os.environ.items() if not key.startswith(OUTSIDE_SETTINGS)}
    env |= {"IPYTHONDIR": str(project.parent / "ipython")}
    NotebookClient(notebook).execute(cwd=project / "notebooks", env=env)
    nbformat.write(notebook, project.parent / name)  # To look at, if a test fails.
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    text = "".join(one.get("text") or one.get("data", {}).get("text/plain", "") for one in outputs)
    return text, sum("image/png" in one.get("data", {}) for one in outputs)


@pytest.mark.long
def test_exploring_lists_and_draws_the_logs(project):
    text, pictures = executed(project, "1_explore_the_logs.ipynb")
    assert all(log in text for log in LOGS)
    assert pictures == 2


@pytest.mark.long
def test_comparing_lists_and_draws_the_models(project):
    text, pictures = executed(project, "2_compare_the_models.ipynb")
    assert re.search(r"(?m)^linear +\d", text)
    assert re.search(r"(?m)^circuit +\d", text)
    assert pictures == 2


@pytest.mark.long
def test_the_c_that_the_notebook_calls_matches_and_the_project_s_bundle_stays(project):
    before = files_in(project / "data/bundle")
    text, pictures = executed(project, "3_take_one_to_c.ipynb")
    assert float(re.search(r"at most (\S+) mV from PyTorch\.\n", text)[1]) < 0.05
    assert pictures == 1
    assert "Mlflow run" not in text
    assert (project / "data/notebook_bundle/c/cell.c").is_file()
    assert files_in(project / "data/bundle") == before
    assert {path.suffix for path in (project / "notebooks").iterdir()} == {".ipynb"}


def test_the_notebooks_are_kept_without_outputs():
    paths = list(ROOT.glob("notebooks/*.ipynb"))
    assert len(paths) == 3
    assert not any(cell.get("outputs") for p in paths for cell in nbformat.read(p, 4).cells)
