"""The memory that a model's C takes."""

import tempfile
from contextlib import suppress
from pathlib import Path
from typing import Protocol

from elftools.common.exceptions import ELFError
from elftools.elf.elffile import ELFFile

from cellsmith.common.errors import CellsmithError
from cellsmith.common.records import Record
from cellsmith.embedded.stack import deepest_stack_bytes
from cellsmith.embedded.toolchain import Compiler, host_fma_flags


class Footprint(Record):
    """Code and stack are the host's, and None where its compiler does not tell them."""

    constant_bytes: int
    state_bytes: int
    code_bytes: int | None = None
    stack_bytes: int | None = None


class Sized(Protocol):
    @property
    def constant_bytes(self) -> int: ...

    @property
    def state_bytes(self) -> int: ...


def host_footprint(model: Sized, compiler: Compiler | None, c_folder: Path, name: str) -> Footprint:
    sizes = {"constant_bytes": model.constant_bytes, "state_bytes": model.state_bytes}
    if compiler is None:
        return Footprint(**sizes)
    source = str(c_folder.resolve() / f"{name}.c")
    flags = ["-std=c99", "-O2", *(host_fma_flags() or []), "-c", source]
    with tempfile.TemporaryDirectory(prefix="cellsmith-") as scratch:
        with suppress(CellsmithError, ELFError, OSError):
            compiler.run([*flags, "-o", "model.o"], Path(scratch))
            with Path(scratch, "model.o").open("rb") as file:
                sections = ELFFile(file).iter_sections()
                sizes["code_bytes"] = sum(s["sh_size"] for s in sections if s.name[:5] == ".text")
        with suppress(CellsmithError, OSError):
            compiler.run([*flags, "-fcallgraph-info=su", "-o", "model.o"], Path(scratch))
            graph = Path(scratch, "model.ci").read_text()
            sizes["stack_bytes"] = deepest_stack_bytes(graph, f"{name}_step")
    return Footprint(**sizes)
