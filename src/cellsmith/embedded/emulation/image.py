"""A bare program for a target: no C library and no start-up code."""

from collections.abc import Sequence
from dataclasses import dataclass
from io import BytesIO
from pathlib import Path

from elftools.elf.constants import SH_FLAGS
from elftools.elf.elffile import ELFFile
from elftools.elf.sections import Symbol as ElfSymbol
from elftools.elf.sections import SymbolTableSection

from cellsmith.common.files import scratch_folder
from cellsmith.embedded.emulation.targets import Target
from cellsmith.embedded.rendering import template_text

CODE_ADDRESS = 0x0001_0000
DATA_ADDRESS = 0x2000_0000


@dataclass(frozen=True)
class Symbol:
    address: int
    size: int
    is_function: bool


@dataclass(frozen=True)
class Image:
    target: Target
    sections: dict[int, bytes]  # By address.
    symbols: dict[str, Symbol]
    code_bytes: int
    constant_bytes: int


def link(
    target: Target, inputs: Sequence[Path], roots: Sequence[str], flags: Sequence[str]
) -> Image:
    """Of the sources or objects in `inputs`, only what the `roots` need is kept."""
    with scratch_folder() as folder:
        memory, program = folder / "memory.c", folder / "program.elf"
        memory.write_text(template_text("embedded/templates/harness/memory.c"))
        target.compiler.run(
            [
                *flags,
                *("-nostdlib", "-static", "-Wl,--gc-sections", "-Wl,--build-id=none"),
                *(f"-Wl,-Ttext={CODE_ADDRESS:#x}", f"-Wl,-Tdata={DATA_ADDRESS:#x}"),
                f"-Wl,-e,{roots[0]}",
                *(f"-Wl,-u,{root}" for root in roots),
                *map(str, (*inputs, memory, "-lgcc", "-o", program)),
            ]
        )
        return read_image(target, program)


def read_image(target: Target, program: Path) -> Image:
    elf = ELFFile(BytesIO(program.read_bytes()))
    loaded = [s for s in elf.iter_sections() if s["sh_flags"] & SH_FLAGS.SHF_ALLOC and s["sh_size"]]
    symbols = {
        symbol.name: _symbol(symbol)
        for table in elf.iter_sections()
        if isinstance(table, SymbolTableSection)
        for symbol in table.iter_symbols()
    }
    return Image(
        target=target,
        sections={section["sh_addr"]: section.data() for section in loaded},
        symbols=symbols,
        code_bytes=sum(s["sh_size"] for s in loaded if s["sh_flags"] & SH_FLAGS.SHF_EXECINSTR),
        constant_bytes=sum(s["sh_size"] for s in loaded if s.name.startswith(".rodata")),
    )


def _symbol(symbol: ElfSymbol) -> Symbol:
    is_function = symbol["st_info"]["type"] == "STT_FUNC"
    # The lowest bit of a Thumb function's address only marks it as Thumb.
    return Symbol(symbol["st_value"] & ~int(is_function), symbol["st_size"], is_function)
