"""An emulated controller whose functions can be called from Python."""

from bisect import bisect_right
from collections import Counter
from typing import Any

import numpy as np
import unicorn
from numpy.typing import ArrayLike, NDArray
from unicorn import arm_const, ppc_const

from cellsmith.common.errors import CellsmithError
from cellsmith.embedded.emulation.image import CODE_ADDRESS, DATA_ADDRESS, Image

RETURN_ADDRESS = CODE_ADDRESS - 0x100
CODE_BYTES = 16 << 20
DATA_BYTES = 48 << 20
STATIC_BYTES = 4 << 20  # For the program's own variables. What Python stores comes after them.
STACK_BYTES = 1 << 20
STACK_TOP = DATA_ADDRESS + DATA_BYTES - 64
POWERPC_FPU_ON = 0x2000
TIME_LIMIT_US = 300_000_000


class Machine:
    def __init__(self, image: Image, counting: bool = False) -> None:
        """With `counting`, which is slow, `profile` has each function's part in the last call."""
        self.image, self.profile = image, Counter[str]()
        self._is_arm = image.target.family == "arm"
        self._cpu = _arm(image.target.name) if self._is_arm else _powerpc()
        self._cpu.mem_map(0, CODE_BYTES)
        self._cpu.mem_map(DATA_ADDRESS, DATA_BYTES)
        for address, content in image.sections.items():
            self._cpu.mem_write(address, content)
        self._free = DATA_ADDRESS + STATIC_BYTES
        self._blocks = Counter[tuple[int, int]]()
        self._known_blocks: dict[tuple[int, int], tuple[str, int]] = {}
        self._functions = sorted((s.address, n) for n, s in image.symbols.items() if s.is_function)
        if counting:
            # A hook on each instruction would miss those that an IT block skips.
            self._cpu.hook_add(unicorn.UC_HOOK_BLOCK, self._enter_block)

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

    def call(self, function: str, *arguments: int) -> int:
        """The arguments and the result are integers or addresses."""
        cpu, entry = self._cpu, self.image.symbols[function].address
        if self._is_arm:
            first, counter, thumb = arm_const.UC_ARM_REG_R0, arm_const.UC_ARM_REG_PC, 1
            self.write(STACK_TOP, arguments[4:], "u4")
            registers = {first + i: argument for i, argument in enumerate(arguments[:4])}
            registers[arm_const.UC_ARM_REG_SP] = STACK_TOP
            registers[arm_const.UC_ARM_REG_LR] = RETURN_ADDRESS | thumb
        else:
            first, counter, thumb = ppc_const.UC_PPC_REG_3, ppc_const.UC_PPC_REG_PC, 0
            registers = {first + i: argument for i, argument in enumerate(arguments)}
            registers[ppc_const.UC_PPC_REG_1] = STACK_TOP
            registers[ppc_const.UC_PPC_REG_LR] = RETURN_ADDRESS
        for register, value in registers.items():
            cpu.reg_write(register, value)
        self._blocks.clear()
        where = f"{function} on the emulated {self.image.target.name}"
        try:
            cpu.emu_start(entry | thumb, RETURN_ADDRESS, timeout=TIME_LIMIT_US)
        except unicorn.UcError as error:
            raise CellsmithError(f"{where} stopped with a fault: {error}.") from error
        if cpu.reg_read(counter) != RETURN_ADDRESS:
            raise CellsmithError(f"{where} did not return.")
        self.profile = Counter()
        for block, times in self._blocks.items():
            owner, instructions = self._described(block)
            self.profile[owner] += times * instructions
        return int(cpu.reg_read(first))

    def _enter_block(self, _cpu: unicorn.Uc, address: int, size: int, _data: None) -> None:
        if address != RETURN_ADDRESS:
            self._blocks[address, size] += 1

    def _described(self, block: tuple[int, int]) -> tuple[str, int]:
        if block not in self._known_blocks:
            address, size = block
            _, owner = self._functions[bisect_right(self._functions, (address + 1, "")) - 1]
            code = bytes(self._cpu.mem_read(address, size))
            count = _thumb_instructions(code) if self._is_arm else size // 4
            # GCC names a specialised copy of a function like net.constprop.0.
            self._known_blocks[block] = owner.split(".")[0], count
        return self._known_blocks[block]

    def _dtype(self, kind: str) -> np.dtype:
        return np.dtype(self.image.target.byte_order + kind)


def _thumb_instructions(code: bytes) -> int:
    count = position = 0
    while position < len(code):
        position += 4 if code[position + 1] >= 0xE8 else 2
        count += 1
    return count


def _arm(name: str) -> unicorn.Uc:
    cpu = unicorn.Uc(unicorn.UC_ARCH_ARM, unicorn.UC_MODE_THUMB | unicorn.UC_MODE_MCLASS)
    is_m7 = name == "cortex-m7"
    cpu.ctl_set_cpu_model(
        arm_const.UC_CPU_ARM_CORTEX_M7 if is_m7 else arm_const.UC_CPU_ARM_CORTEX_M4
    )
    return cpu


def _powerpc() -> unicorn.Uc:
    cpu = unicorn.Uc(unicorn.UC_ARCH_PPC, unicorn.UC_MODE_PPC32 | unicorn.UC_MODE_BIG_ENDIAN)
    cpu.reg_write(ppc_const.UC_PPC_REG_MSR, cpu.reg_read(ppc_const.UC_PPC_REG_MSR) | POWERPC_FPU_ON)
    return cpu
