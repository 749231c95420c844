"""Runs Cellsmith's C through its public functions, and counts the part that is the net."""

import re
import tempfile
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.speed.nets import CELLS, Workload
from benchmarks.speed.results import SPEED_FLAGS, STEP, STEP_PACK, Result, Run, fastest
from cellsmith.cell.drivers import step_driver
from cellsmith.common.arrays import FloatArray
from cellsmith.common.errors import CellsmithError
from cellsmith.common.files import write_files
from cellsmith.embedded.emulation.build import build_for
from cellsmith.embedded.emulation.machine import Machine
from cellsmith.embedded.emulation.targets import Target
from cellsmith.voltage.generator import generate_c

NAME = "cell"
NET_ROOTS = ("net", "net_lanes")  # Features in, volts out. Neither is ever inlined.
# PowerPC code built for size calls these to save registers, and the call graph leaves them out.
REGISTER_HELPERS = ("_savefpr", "_savegpr", "_restfpr", "_restgpr")
CALL = re.compile(r'sourcename: "(?:[^"]*:)?(\w+)[^":]*" targetname: "(?:[^"]*:)?(\w+)[^":]*"')


def cellsmith_results(workload: Workload, targets: list[Target]) -> Iterator[Result]:
    variant = workload.case.integer_format
    sides = [(STEP, "step", variant, SPEED_FLAGS), (STEP_PACK, "step_pack", variant, SPEED_FLAGS)]
    if not variant:
        sides += [
            ("Cellsmith compact", "step", "compact", SPEED_FLAGS),
            ("Cellsmith compact, for size", "step", "compact", ("-Os",)),
        ]
    files = generate_c(
        workload.model, NAME, {variant: workload.integer} if workload.integer else {}
    )
    with tempfile.TemporaryDirectory(prefix="cellsmith-") as scratch:
        folder = Path(scratch)
        write_files({path: text.encode() for path, text in files.items()}, folder)
        for side, entry, subfolder, choices in sides:
            best = {}
            for target in targets:
                runs = (_run(workload, target, folder, entry, subfolder, f) for f in choices)
                best[target.name] = fastest(side, runs, workload)
            yield Result(side, is_peer=False, runs=best)


def net_functions(call_graph: str) -> set[str]:
    """The net's roots and all that they call, by the compiler's own call graph."""
    calls, found = CALL.findall(call_graph), set(NET_ROOTS)
    while more := {callee for caller, callee in calls if caller in found} - found:
        found |= more
    return found


def _run(
    workload: Workload, target: Target, folder: Path, entry: str, variant: str, flags: str
) -> Run:
    with build_for(target, folder, step_driver(NAME), variant, flags.split()) as build:
        image = build.image(f"{NAME}_{entry}", f"{NAME}_init")
        cells = _Cells(Machine(image, counting=True), workload, build.state_bytes())
        net = net_functions(build.call_graph)
    advance = cells.step if entry == "step" else cells.step_pack
    voltage_v = np.column_stack([advance(step) for step in range(workload.case.steps)])
    if not any(cells.profile[root] for root in NET_ROOTS):
        raise CellsmithError(f"The profile of {entry} has no function named net or net_lanes.")
    counts = (n for f, n in cells.profile.items() if f in net or f.startswith(REGISTER_HELPERS))
    return Run(
        build=f"`{flags}`",
        instructions=sum(counts) / voltage_v.size,
        code_bytes=sum(s.size for name, s in image.symbols.items() if name.split(".")[0] in net),
        constant_bytes=image.constant_bytes,
        dynamic_v=voltage_v - workload.open_circuit_v,
    )


class _Cells:
    """The workload's cells on an emulated controller. `profile` adds up over their steps."""

    def __init__(self, machine: Machine, workload: Workload, state_bytes: int) -> None:
        self.profile = Counter[str]()
        self._machine, self._signals = machine, workload.signals
        self._dt_s = workload.model.spec.period_s
        first = machine.reserve(CELLS * state_bytes)
        self._states = [first + cell * state_bytes for cell in range(CELLS)]
        self._voltages = machine.reserve(4 * CELLS)
        for cell, state in enumerate(self._states):
            machine.call(f"{NAME}_init", state, self._input(cell, 0))

    def step(self, step: int) -> FloatArray:
        for cell, state in enumerate(self._states):
            self._count("step", state, self._input(cell, step), self._voltages + 4 * cell)
        return self._machine.read(self._voltages, CELLS)

    def step_pack(self, step: int) -> FloatArray:
        store = self._machine.store
        current_a, temperature_c, soc = self._signals[:, step].T
        shared = np.array([self._dt_s, current_a[0]], np.float32).view(np.uint32).tolist()
        pack_input = store([*shared, 0, store(temperature_c), store(soc), 0], "u4")
        self._count("step_pack", self._states[0], CELLS, pack_input, self._voltages, 0)
        return self._machine.read(self._voltages, CELLS)

    def _input(self, cell: int, step: int) -> int:
        return self._machine.store([self._dt_s, *self._signals[cell, step], 0.0])

    def _count(self, entry: str, *arguments: int) -> None:
        if status := self._machine.call(f"{NAME}_{entry}", *arguments):
            raise CellsmithError(f"{entry} answered the benchmark's input with status {status}.")
        self.profile += self._machine.profile
