import pytest

from cellsmith.embedded.emulation.targets import TARGETS
from programs import require_programs


@pytest.fixture(params=TARGETS)
def target(request):
    require_programs(TARGETS[request.param].gcc)
    return TARGETS[request.param]
