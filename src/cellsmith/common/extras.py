"""Optional dependencies, and the command that installs a missing one."""

import importlib
import sys
from types import ModuleType

from cellsmith.common.errors import InputError
from cellsmith.common.shell import command_line


def install_command(extra: str) -> str:
    """The pip command for an extra. This interpreter's pip sees Cellsmith, and fetches no more."""
    return command_line(sys.executable, "-m", "pip", "install", f"cellsmith[{extra}]")


def require(module_name: str, extra: str, purpose: str) -> ModuleType:
    """Import an extra's module. `purpose` opens the message, as in "Simulating a cell"."""
    try:
        return importlib.import_module(module_name)
    except ImportError as error:
        raise InputError(
            f"{purpose} needs the extra '{extra}' ({error}). "
            f"Install it with: {install_command(extra)}"
        ) from error
