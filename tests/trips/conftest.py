from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def bmw_i3_dir():
    folder = Path(__file__).parents[3] / "shared" / "data" / "tum_bmw_i3"
    if not folder.is_dir():
        pytest.skip("the BMW i3 trips are not at ../shared/data/tum_bmw_i3")
    return folder
