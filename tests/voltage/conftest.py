from functools import cache

import pytest

from embedded.c_models import CModel
from toy_models import toy_model


@pytest.fixture(scope="session")
def c_model(c_compiler, tmp_path_factory):
    """Gives a family's toy model as a C library, built once."""

    @cache
    def build(family, variant="", **options):
        model = toy_model(family, **options)
        return CModel(model, tmp_path_factory.mktemp("c"), c_compiler, variant)

    return build
