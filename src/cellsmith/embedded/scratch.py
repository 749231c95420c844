"""Builds C that is not on disk yet, for this machine."""

import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

from cellsmith.common.files import write_files
from cellsmith.embedded.host import HostProgram, built_with
from cellsmith.embedded.toolchain import Compiler


@contextmanager
def built_from(
    compiler: Compiler, main: str, files: Mapping[str, bytes], flags: Sequence[str]
) -> Iterator[HostProgram]:
    """`main` with every source among `files`."""
    with tempfile.TemporaryDirectory(prefix="cellsmith-") as scratch:
        write_files(files, folder := Path(scratch))
        stems = [name.removesuffix(".c") for name in files if name.endswith(".c")]
        with built_with(compiler, main, folder, stems, flags) as program:
            yield program
