"""Builds and runs another side's C, all of which is the net.

The C defines `peer(features, output)`, or for an LSTM
`peer(features, units, memory, output, next_units, next_memory)`. Every argument is a float array.
"""

import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from benchmarks.speed.nets import Workload
from benchmarks.speed.results import SPEED_FLAGS, Result, Run, fastest
from cellsmith.common.arrays import FloatArray
from cellsmith.embedded.emulation.image import Image, link
from cellsmith.embedded.emulation.machine import Machine
from cellsmith.embedded.emulation.targets import Target

ENTRY = "peer"
# Not -ffreestanding, which would deny the compiler its own fmaxf and memcpy.
PEER_FLAGS = (
    *("-std=c99", "-ffp-contract=fast", "-fno-math-errno"),
    *("-ffunction-sections", "-fdata-sections"),
)
# The C library comes first, so that its tuned memcpy is taken and not the harness's byte loop.
LIBRARIES = ("-lm", "-lc", "-Wl,--allow-multiple-definition")


class UnsupportedNetError(Exception):
    """The message is the reason that the table gives."""


@dataclass(frozen=True)
class Peer:
    name: str
    sources: Callable[[Workload], dict[str, str]]  # The C of each form of the model, by its name.
    flags: tuple[str, ...] = ()


def peer_result(peer: Peer, workload: Workload, targets: list[Target]) -> Result:
    try:
        sources = peer.sources(workload)
    except UnsupportedNetError as reason:
        return Result(peer.name, is_peer=True, runs={}, why_not=str(reason))
    best = {}
    for target in targets:
        runs = (
            _run(
                _image(source, target, [*peer.flags, *flags.split()]),
                workload,
                build=f"`{flags}`, {form}" if len(sources) > 1 else f"`{flags}`",
            )
            for form, source in sources.items()
            for flags in SPEED_FLAGS
        )
        best[target.name] = fastest(peer.name, runs, workload)
    return Result(peer.name, is_peer=True, runs=best)


def _image(source: str, target: Target, flags: list[str]) -> Image:
    with tempfile.TemporaryDirectory(prefix="cellsmith-") as scratch:
        path = Path(scratch, "peer.c")
        path.write_text(source)
        return link(target, [path, *map(Path, LIBRARIES)], [ENTRY], [*PEER_FLAGS, *flags])


def _run(image: Image, workload: Workload, build: str) -> Run:
    machine, units = Machine(image, counting=True), workload.model.net.state_size // 2
    cells = [_run_cell(machine, features, units) for features in workload.features]
    dynamic_v, instructions = np.moveaxis(np.array(cells), -1, 0)
    return Run(build, instructions.mean(), image.code_bytes, image.constant_bytes, dynamic_v)


def _run_cell(machine: Machine, features: FloatArray, units: int) -> list[tuple[float, int]]:
    """Each step's answer and instructions. Two states take turns, so the peer copies neither."""
    state, next_state = (
        [machine.store(np.zeros(units)) for _ in range(2 if units else 0)] for _ in range(2)
    )
    output, steps = machine.reserve(4), []
    for row in features:
        machine.call(ENTRY, machine.store(row), *state, output, *next_state)
        steps.append((machine.read(output, 1)[0], machine.profile.total()))
        state, next_state = next_state, state
    return steps
