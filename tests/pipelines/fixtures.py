"""The fixtures that the tests of the pipelines, the commands and the bundle share."""

import shutil

import pytest

from pipelines.projects import trained_project

__all__ = ["bundle", "project", "trained"]


@pytest.fixture(scope="session")
def trained(tmp_path_factory):
    """Not to be changed."""
    return trained_project(tmp_path_factory.getbasetemp())


@pytest.fixture
def project(trained, tmp_path):
    return trained.copied_to(tmp_path / "project")


@pytest.fixture
def bundle(trained, tmp_path):
    return shutil.copytree(trained.bundle, tmp_path / "bundle")
