"""System programs that some tests need."""

import os
import shutil
import subprocess

import pytest

from tiers import skip_if_quick


def require_programs(*names):
    """Skips on a user's machine, and fails in CI."""
    if set(names) != {"gcc"}:
        skip_if_quick()
    if missing := [name for name in names if shutil.which(name) is None]:
        stop = pytest.fail if os.environ.get("CI") else pytest.skip
        stop(f"this needs {', '.join(missing)}; .ci/run lists the Debian packages")


def output_of(*command, cwd=None):
    done = subprocess.run(command, cwd=cwd, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr
