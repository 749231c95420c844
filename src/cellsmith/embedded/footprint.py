"""The memory that a model's C takes."""

from contextlib import suppress
from pathlib import Path

from elftools.common.exceptions import ELFError
from elftools.elf.elffile import ELFFile

from cellsmith.common.errors import CellsmithError
from cellsmith.common.files import scratch_folder
from cellsmith.common.records import Record
from cellsmith.embedded.stack import deepest_stack_bytes
from cellsmith.embedded.toolchain import CompileError, Compiler, host_fma_flags


class Footprint(Record):
    """Code and stack are the host's, and None where its compiler does not tell them."""

    constant_bytes: int
    state_bytes: int
    code_bytes: int | None = None
    stack_bytes: int | None = None

    def metrics(self) -> dict[str, float]:
        """But for the constants, which the scores have."""
        return self.model_dump(exclude_none=True, exclude={"constant_bytes"})

    def measured(self, compiler: Compiler | None, c_folder: Path, name: str) -> "Footprint":
        """With whatever the compiler tells of the code and the stack."""
        if compiler is None:
            return self
        source, sizes = c_folder.resolve() / f"{name}.c", {}
        flags = ["-std=c99", "-O2", *(host_fma_flags() or []), "-c", str(source), "-o", "model.o"]
        with scratch_folder() as folder:
            with suppress(CellsmithError, OSError):
                try:
                    compiler.run([*flags, "-fcallgraph-info=su"], folder)
                except CompileError:  # Only GCC knows that flag.
                    compiler.run(flags, folder)
                graph = (folder / "model.ci").read_text()
                sizes["stack_bytes"] = deepest_stack_bytes(graph, f"{name}_step")
            with suppress(ELFError, OSError), (folder / "model.o").open("rb") as file:
                sections = ELFFile(file).iter_sections()
                sizes["code_bytes"] = sum(s["sh_size"] for s in sections if s.name[:5] == ".text")
        return self.model_copy(update=sizes)
