"""Finds and runs C compilers."""

import ctypes
import os
import platform
import shutil
import subprocess
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

from cellsmith.common.errors import CellsmithError, InputError
from cellsmith.common.shell import command_line, command_words

HOW_TO_GET_A_COMPILER = (
    "Install one (Debian and Ubuntu: apt install gcc; macOS: xcode-select --install; Windows: "
    "MSYS2's gcc), or name yours in the CC environment variable."
)
TIME_LIMIT_S = 600


class CompileError(CellsmithError):
    """The compiler ran, and refused the source or the flags."""


@dataclass(frozen=True)
class Compiler:
    command: tuple[str, ...]

    def version(self) -> str:
        return next(iter(self.run(["--version"]).splitlines()), self.command[0])

    def run(self, arguments: Sequence[str | Path], folder: Path | None = None) -> str:
        command = [*self.command, *map(str, arguments)]
        try:
            done = subprocess.run(
                command, cwd=folder, capture_output=True, errors="replace", timeout=TIME_LIMIT_S
            )
        except (OSError, subprocess.TimeoutExpired) as error:
            raise CellsmithError(f"{self.command[0]} could not be run: {error}") from error
        if done.returncode:
            raise CompileError(
                f"The C did not compile with `{command_line(*command)}`:\n{done.stderr[:3000]}"
            )
        return done.stdout


def host_compiler() -> Compiler | None:
    """The one that CC names if it is set, or else the first of the usual ones."""
    try:
        named = tuple(command_words(os.environ.get("CC", "")))
    except ValueError as error:
        raise InputError(
            f"The CC environment variable is no command ({error}). Mend its quotes, or unset it."
        ) from error
    commands = [named] if named else [("cc",), ("gcc",), ("clang",)]
    return next((Compiler(command) for command in commands if shutil.which(command[0])), None)


def loaded_library(
    compiler: Compiler | None, text: str, flags: Sequence[str]
) -> ctypes.CDLL | None:
    """None if there is no compiler, or if what it builds cannot be loaded into this process."""
    if compiler is None:
        return None
    # Windows cannot delete a library that is loaded.
    with TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        source, library = Path(folder, "library.c"), Path(folder, "library.so")
        source.write_text(text, encoding="utf-8")
        try:
            compiler.run([*flags, "-shared", "-fPIC", source, "-lm", "-o", library])
            return ctypes.CDLL(str(library))
        except (CellsmithError, OSError):
            return None


def host_fma_flags() -> list[str] | None:
    """The flags that make this machine fuse multiply-adds, or None if it is not known to."""
    machine = platform.machine().lower()
    if machine in ("aarch64", "arm64"):
        return []
    cpuinfo = Path("/proc/cpuinfo")
    if machine == "x86_64" and cpuinfo.exists() and "fma" in cpuinfo.read_text().split():
        return ["-mfma"]
    return None
