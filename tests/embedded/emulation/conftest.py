import pytest

from cellsmith.embedded.emulation.targets import TARGETS
from programs import require_programs


def installed(name):
    require_programs(TARGETS[name].gcc)
    return TARGETS[name]


@pytest.fixture(params=["cortex-m7", "cortex-m4f", "powerpc"])
def target(request):
    """One that the kernels are shaped for, and that every family is tried on."""
    return installed(request.param)


@pytest.fixture(params=TARGETS)
def any_target(request):
    return installed(request.param)
