"""The memory that generated C takes on a Cortex-M7, for the kinds that are not emulated."""

from pathlib import Path

from elftools.elf.elffile import ELFFile

from benchmarks.figures.runs import StudyError
from cellsmith.common.errors import CellsmithError
from cellsmith.common.files import scratch_folder
from cellsmith.embedded.emulation.targets import TARGETS


def code_and_state_bytes(c_folder: Path, name: str) -> tuple[int, int]:
    """Built with `-Os`. The code is without its constants."""
    with scratch_folder() as folder:
        (folder / "sized.c").write_text(f'#include "{name}.c"\n{name}_state_t sized_state;\n')
        flags = ["-std=c99", "-Os", "-fno-common", f"-I{c_folder}", "-c", "sized.c"]
        try:
            TARGETS["cortex-m7"].compiler.run(flags, folder)
        except CellsmithError as error:
            raise StudyError(str(error)) from error
        with (folder / "sized.o").open("rb") as file:
            sizes = {section.name: section["sh_size"] for section in ELFFile(file).iter_sections()}
    return sizes[".text"], sizes[".bss"]
