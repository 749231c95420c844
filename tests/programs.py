"""System programs that some tests need."""

import os
import shutil

import pytest


def require_programs(*names):
    """Skips on a user's machine, and fails in CI."""
    if missing := [name for name in names if shutil.which(name) is None]:
        stop = pytest.fail if os.environ.get("CI") else pytest.skip
        stop(f"this needs {', '.join(missing)}; .ci/run lists the Debian packages")
