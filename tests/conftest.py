import gc

import pytest

from cellsmith.embedded.toolchain import host_compiler
from programs import require_programs


def pytest_collection_finish():
    gc.freeze()  # Or each full collection goes through all that the tests have imported.


@pytest.fixture(scope="session")
def c_compiler():
    require_programs("gcc")
    return host_compiler()
