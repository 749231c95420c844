import pytest

from embedded.pil.boards import build_on_host, write_c
from toy_models import toy_model


@pytest.fixture(scope="session")
def pil_c(tmp_path_factory):
    return write_c(toy_model("gated"), tmp_path_factory.mktemp("c"))


@pytest.fixture(scope="session")
def host_firmware(c_compiler, pil_c, tmp_path_factory):
    return build_on_host(c_compiler, pil_c, tmp_path_factory.mktemp("firmware"))
