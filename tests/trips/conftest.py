import pytest

from cellsmith.trips.fleet import gather
from cellsmith.trips.reading import parse_trip
from cellsmith.trips.settings import TripSettings
from cellsmith.trips.simulated import simulated_files


@pytest.fixture(scope="session")
def simulated():
    return simulated_files(20, seed=0)


@pytest.fixture(scope="session")
def trips(simulated):
    return [parse_trip(*file) for file in simulated.items()]


@pytest.fixture(scope="session")
def fleet(trips):
    return gather(trips, TripSettings())
