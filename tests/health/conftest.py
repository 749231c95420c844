import pytest

from ageing.lives import write_cells
from cellsmith.health.fleet import read_fleet
from cellsmith.health.settings import AgeingSettings
from cellsmith.logs.ingestion import IngestionSettings


@pytest.fixture(scope="session")
def fleet(tmp_path_factory):
    folder = write_cells(tmp_path_factory.mktemp("cells"), (25.0,) * 4 + (45.0,) * 2)
    return read_fleet(folder, AgeingSettings(), IngestionSettings())
