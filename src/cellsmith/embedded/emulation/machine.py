"""An emulated controller whose functions can be called from Python."""

from bisect import bisect_right
from collections import Counter
from collections.abc import Sequence
from importlib import import_module
from typing import Any

import numpy as np
import unicorn
from numpy.typing import ArrayLike, NDArray

from cellsmith.common.errors import CellsmithError
from cellsmith.embedded.emulation.counter import Block, BlockCounter
from cellsmith.embedded.emulation.image import CODE_ADDRESS, DATA_ADDRESS, Image

RETURN_ADDRESS = CODE_ADDRESS - 0x100
CODE_BYTES = 16 << 20
DATA_BYTES = 48 << 20
STACK_BYTES = 1 << 20
STACK_TOP = DATA_ADDRESS + DATA_BYTES - 64
TIME_LIMIT_US = 300_000_000


class Machine:
    def __init__(self, image: Image, counting: bool = False) -> None:
        """With `counting`, `profile` has each function's part in the last call."""
        self.image, self.profile = image, Counter[str]()
        target, self._architecture = image.target, image.target.architecture
        modes = [*target.architecture.modes, *["BIG_ENDIAN"] * (target.byte_order == ">")]
        self._cpu = unicorn.Uc(
            getattr(unicorn, f"UC_ARCH_{target.architecture.name.upper()}"),
            sum(getattr(unicorn, f"UC_MODE_{mode}") for mode in modes),
        )
        if target.cpu:
            self._cpu.ctl_set_cpu_model(self._constant("UC_CPU_{}_" + target.cpu))
        for name, bits in target.architecture.start_bits:
            self._cpu.reg_write(self._register(name), self._value_of(name) | bits)
        self._cpu.mem_map(0, CODE_BYTES)
        self._cpu.mem_map(DATA_ADDRESS, DATA_BYTES)
        for address, content in image.sections.items():
            self._cpu.mem_write(address, content)
        # What Python stores comes after the program's own variables.
        used = max(DATA_ADDRESS, *(at + len(content) for at, content in image.sections.items()))
        self._free = used + -used % 16
        if pointer := image.symbols.get("__global_pointer$"):  # RISC-V reaches variables by it.
            self._cpu.reg_write(self._register("GP"), pointer.address)
        self._known_blocks: dict[Block, tuple[str, int]] = {}
        self._functions = sorted((s.address, n) for n, s in image.symbols.items() if s.is_function)
        link, mark = (
            self._register(self._architecture.link_register),
            self._architecture.address_mark,
        )
        self._counter = BlockCounter(self._cpu, image.code_bytes, link, mark) if counting else None

    def reserve(self, size_bytes: int) -> int:
        address, self._free = self._free, self._free + size_bytes + -size_bytes % 16
        if self._free > STACK_TOP - STACK_BYTES:
            raise CellsmithError("The emulated controller's memory is full. Use fewer cells.")
        return address

    def write(self, address: int, values: ArrayLike, kind: str = "f4") -> None:
        self._cpu.mem_write(address, np.asarray(values, self._dtype(kind)).tobytes())

    def store(self, values: ArrayLike, kind: str = "f4") -> int:
        address = self.reserve(np.size(values) * self._dtype(kind).itemsize)
        self.write(address, values, kind)
        return address

    def read(self, address: int, count: int, kind: str = "f4") -> NDArray[Any]:
        content = self._cpu.mem_read(address, count * self._dtype(kind).itemsize)
        return np.frombuffer(content, self._dtype(kind)).astype(kind)

    def call(self, function: str, *arguments: int, watched: str | Sequence[str] = ()) -> int:
        """The arguments and the result are integers or addresses.

        With `watched`, only the time that is spent in those functions and below them is profiled.
        """
        cpu, architecture = self._cpu, self._architecture
        entry, mark = self.image.symbols[function].address, architecture.address_mark
        self.write(STACK_TOP, arguments[len(architecture.arguments) :], "u4")
        registers = dict(zip(architecture.arguments, arguments, strict=False))
        registers[architecture.stack_pointer] = STACK_TOP
        registers[architecture.link_register] = RETURN_ADDRESS | mark
        for name, value in registers.items():
            cpu.reg_write(self._register(name), value)
        names = [watched] if isinstance(watched, str) else watched or [function]
        if self._counter:
            self._counter.restart(self.image.symbols[name].address for name in names)
        where = f"{function} on the emulated {self.image.target.name}"
        try:
            cpu.emu_start(entry | mark, RETURN_ADDRESS, timeout=TIME_LIMIT_US)
        except unicorn.UcError as error:
            raise CellsmithError(f"{where} stopped with a fault: {error}.") from error
        if self._value_of("PC") != RETURN_ADDRESS:
            raise CellsmithError(f"{where} did not return.")
        self.profile = Counter()
        for block, times in (self._counter.counts() if self._counter else {}).items():
            owner, instructions = self._described(block)
            self.profile[owner] += times * instructions
        return self._value_of(architecture.arguments[0])

    def _described(self, block: Block) -> tuple[str, int]:
        if block not in self._known_blocks:
            address, size = block
            _, owner = self._functions[bisect_right(self._functions, (address + 1, "")) - 1]
            code, count = bytes(self._cpu.mem_read(address, size)), 0
            while code:
                code, count = code[self._architecture.instruction_bytes(code) :], count + 1
            # GCC names a specialised copy of a function like net.constprop.0.
            self._known_blocks[block] = owner.split(".")[0], count
        return self._known_blocks[block]

    def _dtype(self, kind: str) -> np.dtype:
        return np.dtype(self.image.target.byte_order + kind)

    def _constant(self, pattern: str) -> int:
        name = self._architecture.name
        return int(getattr(import_module(f"unicorn.{name}_const"), pattern.format(name.upper())))

    def _register(self, name: str) -> int:
        return self._constant("UC_{}_REG_" + name)

    def _value_of(self, register: str) -> int:
        return int(self._cpu.reg_read(self._register(register)))
