"""The controllers that a model is built for, and what building for them needs."""

import importlib.util
import shutil
from dataclasses import dataclass
from typing import Literal

from cellsmith.common.errors import InputError, suggest
from cellsmith.common.extras import install_command
from cellsmith.embedded.toolchain import Compiler

COMMON_FLAGS = ("-std=c99", "-O2", "-ffreestanding", "-ffunction-sections", "-fdata-sections")
_THUMB = ("-mthumb", "-mfloat-abi=hard")


@dataclass(frozen=True)
class Target:
    name: str
    family: Literal["arm", "powerpc"]
    gcc: str
    debian_package: str
    machine_flags: tuple[str, ...]

    @property
    def byte_order(self) -> str:
        return "<" if self.family == "arm" else ">"

    @property
    def compiler(self) -> Compiler:
        return Compiler((self.gcc, *self.machine_flags))


TARGETS = {
    target.name: target
    for target in (
        Target(
            "cortex-m7",
            "arm",
            "arm-none-eabi-gcc",
            "gcc-arm-none-eabi",
            ("-mcpu=cortex-m7", "-mfpu=fpv5-sp-d16", *_THUMB, "-DCELLSMITH_HAS_MAXMIN"),
        ),
        Target(
            "cortex-m4f",
            "arm",
            "arm-none-eabi-gcc",
            "gcc-arm-none-eabi",
            ("-mcpu=cortex-m4", "-mfpu=fpv4-sp-d16", *_THUMB),
        ),
        Target(
            "powerpc",
            "powerpc",
            "powerpc-linux-gnu-gcc",
            "gcc-powerpc-linux-gnu",
            (
                *("-mcpu=603e", "-mhard-float", "-msdata=none", "-fno-pie", "-no-pie"),
                *("-fno-stack-protector", "-fno-asynchronous-unwind-tables"),
            ),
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
    return [target for target in TARGETS.values() if shutil.which(target.gcc)]


def what_to_install() -> str | None:
    """None if every target can be emulated."""
    missing = [target for target in TARGETS.values() if not shutil.which(target.gcc)]
    steps = []
    if missing:
        packages = " ".join(dict.fromkeys(target.debian_package for target in missing))
        steps.append(f"the cross-compilers (Debian and Ubuntu: apt install {packages})")
    if importlib.util.find_spec("unicorn") is None:
        steps.append(f"Unicorn ({install_command('emulation')})")
    return f"To emulate every target, install {' and '.join(steps)}." if steps else None
