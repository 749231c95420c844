import gc
import os
import shutil
import sys

import pytest

import reuse
from cellsmith.embedded.toolchain import host_compiler
from pipelines.projects import trained_project
from programs import require_programs

# Jupyter's jsonschema would import this, which takes ten seconds to build a parser of addresses.
sys.modules["rfc3987_syntax"] = None


def pytest_collection_finish():
    gc.freeze()  # Or each full collection goes through all that the tests have imported.


@pytest.fixture(scope="session")
def c_compiler():
    require_programs("gcc")
    return host_compiler()


@pytest.fixture(scope="session")
def shared_folder(tmp_path_factory):
    """A scratch folder that is the same for all workers."""
    own = tmp_path_factory.getbasetemp()
    return own.parent if "PYTEST_XDIST_WORKER" in os.environ else own


@pytest.fixture(scope="session", autouse=True)
def _reuse_results(shared_folder):
    (folder := shared_folder / "reused").mkdir(exist_ok=True)
    os.environ[reuse.FOLDER_VARIABLE] = str(folder)
    reuse.reuse_programs()


@pytest.fixture(scope="session")
def trained(shared_folder):
    """A project after one small training. All workers share it, so no test may change it."""
    return trained_project(shared_folder)


@pytest.fixture
def project(trained, tmp_path):
    return trained.copied_to(tmp_path / "project")


@pytest.fixture
def bundle(trained, tmp_path):
    return shutil.copytree(trained.bundle, tmp_path / "bundle")
