"""The controllers that a model is built for, and what building for them needs."""

import importlib.util
import shutil
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Literal

from cellsmith.common.errors import InputError, suggest
from cellsmith.common.extras import install_command
from cellsmith.embedded.toolchain import Compiler, host_compiler

COMMON_FLAGS = ("-std=c99", "-O2", "-ffreestanding", "-ffunction-sections", "-fdata-sections")


@dataclass(frozen=True)
class Architecture:
    """An instruction set and its calling convention, in Unicorn's names for them."""

    name: str  # As in `UC_ARCH_ARM` and `unicorn.arm_const`.
    modes: tuple[str, ...]
    arguments: tuple[str, ...]  # Registers. The first holds the result, and the stack any more.
    stack_pointer: str
    link_register: str
    instruction_bytes: Callable[[bytes], int]  # From an instruction's first two bytes.
    address_mark: int = 0  # Bits that are set in the address of a function.
    start_bits: tuple[tuple[str, int], ...] = ()  # Set in these registers, as start-up code would.


THUMB = Architecture(
    name="arm",
    modes=("THUMB", "MCLASS"),
    arguments=("R0", "R1", "R2", "R3"),
    stack_pointer="SP",
    link_register="LR",
    instruction_bytes=lambda code: 4 if code[1] >= 0xE8 else 2,
    address_mark=1,
)
ARM = replace(
    THUMB,
    modes=("ARM",),
    instruction_bytes=lambda _: 4,
    address_mark=0,
    start_bits=(("C1_C0_2", 0xF << 20), ("FPEXC", 1 << 30)),  # The FPU is allowed, and on.
)
RISCV = Architecture(
    name="riscv",
    modes=("RISCV32",),
    arguments=tuple(f"A{register}" for register in range(8)),
    stack_pointer="SP",
    link_register="RA",
    instruction_bytes=lambda code: 4 if code[0] & 3 == 3 else 2,
    start_bits=(("MSTATUS", 0x2000),),  # The FPU is on.
)
POWERPC = Architecture(
    name="ppc",
    modes=("PPC32",),
    arguments=tuple(str(register) for register in range(3, 11)),
    stack_pointer="1",
    link_register="LR",
    instruction_bytes=lambda _: 4,
    start_bits=(("MSR", 0x2000),),  # The FPU is on.
)


@dataclass(frozen=True)
class Target:
    name: str
    architecture: Architecture
    cpu: str | None  # As in `UC_CPU_ARM_CORTEX_M7`. None is the emulator's default.
    byte_order: Literal["<", ">"]
    gcc: str
    debian_package: str
    machine_flags: tuple[str, ...]
    fuses: bool = True  # Without a fused multiply-add it gives the bits of the plain C99 build.
    soft_floats: bool = False  # Each operation is a call into libgcc, of some 60 instructions.

    @property
    def compiler(self) -> Compiler:
        return Compiler((self.gcc, *self.machine_flags))


_ARM_GCC = ("arm-none-eabi-gcc", "gcc-arm-none-eabi")
_POWERPC_GCC = ("powerpc-linux-gnu-gcc", "gcc-powerpc-linux-gnu")
_RISCV_GCC = ("riscv64-unknown-elf-gcc", "gcc-riscv64-unknown-elf")
_THUMB = ("-mthumb", "-mfloat-abi=hard")
_M7 = ("-mcpu=cortex-m7", "-mfpu=fpv5-sp-d16", *_THUMB, "-DCELLSMITH_HAS_MAXMIN")
_M4F = ("-mcpu=cortex-m4", "-mfpu=fpv4-sp-d16", *_THUMB)
_M0PLUS = ("-mcpu=cortex-m0plus", "-mthumb", "-mfloat-abi=soft")
# As a TMS570LC4357. Debian has no big-endian libgcc, and with this FPU the C needs none.
_R5 = ("-mcpu=cortex-r5", "-mfpu=vfpv3-d16", "-mfloat-abi=hard", "-marm", "-mbig-endian", "-mbe32")
_RV32 = ("-march=rv32imafc", "-mabi=ilp32f", "-msmall-data-limit=0")
_BARE = ("-fno-pie", "-no-pie", "-fno-stack-protector", "-fno-asynchronous-unwind-tables")
_603E = ("-mcpu=603e", "-mhard-float", "-msdata=none", *_BARE)

TARGETS = {
    target.name: target
    for target in (
        Target("cortex-m7", THUMB, "CORTEX_M7", "<", *_ARM_GCC, _M7),
        Target("cortex-m4f", THUMB, "CORTEX_M4", "<", *_ARM_GCC, _M4F),
        Target("powerpc", POWERPC, None, ">", *_POWERPC_GCC, _603E),
        Target("cortex-r5", ARM, "CORTEX_R5F", ">", *_ARM_GCC, _R5, fuses=False),
        Target("rv32imafc", RISCV, None, "<", *_RISCV_GCC, _RV32),
        Target(
            "cortex-m0plus",
            THUMB,
            "CORTEX_M0",
            "<",
            *_ARM_GCC,
            _M0PLUS,
            fuses=False,
            soft_floats=True,
        ),
    )
}


def target_named(name: str) -> Target:
    if name not in TARGETS:
        raise InputError(f"'{name}' is not a target. {suggest(name, TARGETS)}")
    return TARGETS[name]


def available_targets() -> list[Target]:
    if importlib.util.find_spec("unicorn") is None:
        return []
    installed = [target for target in TARGETS.values() if shutil.which(target.gcc)]
    # Counted in Python, soft floats would take many minutes.
    return [target for target in installed if not target.soft_floats or host_compiler()]


def what_to_install(targets: Sequence[Target] = ()) -> str | None:
    """None if these targets, by default all, can be emulated."""
    targets = targets or list(TARGETS.values())
    missing = [target for target in targets if not shutil.which(target.gcc)]
    lacking = ", ".join(target.name for target in targets if target not in available_targets())
    steps = []
    if missing:
        packages = " ".join(dict.fromkeys(target.debian_package for target in missing))
        steps.append(f"the cross-compilers (Debian and Ubuntu: apt install {packages})")
    if any(target.soft_floats for target in targets) and not host_compiler():
        steps.append("a C compiler for this computer")
    if importlib.util.find_spec("unicorn") is None:
        steps.append(f"Unicorn ({install_command('emulation')})")
    return f"To emulate {lacking}, install {' and '.join(steps)}." if steps else None
