"""The public data sets that some tests read. They lie beside the checkout, in ../shared/data."""

import os
from pathlib import Path

import pytest

from tiers import skip_if_quick

SHARED = Path(__file__).parents[2] / "shared"


def real_files(pattern):
    """The files or folders that match a glob pattern, of which there is at least one.

    With none the test is skipped, unless CI has the data sets: then a lost file must be noticed.
    """
    if not SHARED.is_dir():
        pytest.skip("this needs the public data sets, and there is no ../shared")
    if not (paths := sorted((SHARED / "data").glob(pattern))):
        stop = pytest.fail if os.environ.get("CI") else pytest.skip
        stop(f"this needs ../shared/data/{pattern}")
    skip_if_quick()
    return paths


def real_file(pattern):
    """The one file or folder that matches."""
    (path,) = real_files(pattern)
    return path
