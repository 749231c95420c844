"""Builds C that is not on disk yet, for this machine."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager

from cellsmith.common.files import scratch_folder
from cellsmith.embedded.host import HostProgram, built_with
from cellsmith.embedded.toolchain import Compiler


@contextmanager
def built_from(
    compiler: Compiler, main: str, files: Mapping[str, bytes], flags: Sequence[str]
) -> Iterator[HostProgram]:
    """`main` with every source among `files`."""
    with scratch_folder(files) as folder:
        stems = [name.removesuffix(".c") for name in files if name.endswith(".c")]
        with built_with(compiler, main, folder, stems, flags) as program:
            yield program
