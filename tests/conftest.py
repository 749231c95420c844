import gc
from pathlib import Path

import pytest

from cellsmith.embedded.toolchain import host_compiler
from programs import require_programs

ROOT = Path(__file__).parents[1]


def pytest_collection_finish():
    gc.freeze()  # Or each full collection goes through all that the tests have imported.


@pytest.fixture(scope="session")
def lg_hg2_dir():
    folder = ROOT.parent / "shared" / "data" / "lg_hg2"
    if not folder.is_dir():
        pytest.skip("the LG HG2 data set is not at ../shared/data/lg_hg2")
    return folder


@pytest.fixture(scope="session")
def c_compiler():
    require_programs("gcc")
    return host_compiler()
