from contextlib import closing

import pytest

from cellsmith.dashboard.store import Store
from cellsmith.dashboard.vehicle import Vehicle
from dashboard.services import small, small_bms


@pytest.fixture(scope="session")
def vehicle():
    return Vehicle(small())


@pytest.fixture(scope="session")
def bms_vehicle():
    return Vehicle(small_bms())


@pytest.fixture
def store(tmp_path):
    with closing(Store(tmp_path / "test.sqlite")) as opened:
        yield opened
