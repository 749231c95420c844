from pathlib import Path

import pytest

from cellsmith.trips.fleet import gather
from cellsmith.trips.reading import parse_trip
from cellsmith.trips.settings import TripSettings
from cellsmith.trips.simulated import simulated_files


@pytest.fixture(scope="session")
def bmw_i3_dir():
    folder = Path(__file__).parents[3] / "shared" / "data" / "tum_bmw_i3"
    if not folder.is_dir():
        pytest.skip("the BMW i3 trips are not at ../shared/data/tum_bmw_i3")
    return folder


@pytest.fixture(scope="session")
def simulated():
    return simulated_files(20, seed=0)


@pytest.fixture(scope="session")
def trips(simulated):
    return [parse_trip(*file) for file in simulated.items()]


@pytest.fixture(scope="session")
def fleet(trips):
    return gather(trips, TripSettings())
