"""A part's C, compiled for one target."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from cellsmith.common.arrays import FloatArray
from cellsmith.common.files import scratch_folder
from cellsmith.embedded.emulation.image import Image, link
from cellsmith.embedded.emulation.machine import Machine
from cellsmith.embedded.emulation.targets import COMMON_FLAGS, Target
from cellsmith.embedded.exportable import Case, Driver
from cellsmith.embedded.stack import deepest_stack_bytes

FLOATS_AT_ONCE = 100_000
SOFT_FLOAT_STACK_BYTES = 40  # The most that libgcc's routines take. The call graph lacks them.


@dataclass(frozen=True)
class Build:
    target: Target
    driver: Driver
    variant: str
    flags: tuple[str, ...]
    objects: tuple[Path, ...]
    call_graph: str

    def image(self, *roots: str) -> Image:
        return link(self.target, self.objects, roots, COMMON_FLAGS)

    def stack_bytes(self, function: str) -> int:
        """The compiler's bound, over every path."""
        library_bytes = SOFT_FLOAT_STACK_BYTES if self.target.soft_floats else 0
        return deepest_stack_bytes(self.call_graph, function) + library_bytes

    def state_bytes(self) -> int:
        """All that the driver keeps between records."""
        return self.harness.symbols["replay_memory"].size

    def driven_by(self, driver: Driver) -> "Build":
        return self if driver == self.driver else replace(self, driver=driver)

    @cached_property
    def harness(self) -> Image:
        main = self.driver.inside("embedded/templates/harness/replay.c", hosted=False)
        with scratch_folder({"main.c": main.encode()}) as folder:
            return link(self.target, [*self.objects, folder / "main.c"], ["replay"], self.flags)

    def answer(self, case: Case) -> FloatArray:
        return self.run(case.records)

    def self_test(self, c_folder: Path, label: str) -> int:
        """The count of wrong answers in the self-test of this part, or of one built beside it."""
        test = f"{label}_selftest"
        sources = [*c_folder.glob(f"*/{test}.c")]
        if label != self.driver.label:
            sources += c_folder.glob(f"*/{label}.c")
        flags = (*self.flags, f"-DCELLSMITH_{self.variant.upper()}")
        return Machine(link(self.target, [*self.objects, *sources], [test], flags)).call(test)

    def run(self, records: FloatArray) -> FloatArray:
        """Gives the row of floats that answers each record."""
        machine, outputs, parts = Machine(self.harness), len(self.driver.outputs), []
        at_once = max(FLOATS_AT_ONCE // records.shape[1], 1)
        given, answers = (machine.reserve(4 * n * at_once) for n in (records.shape[1], outputs))
        for start in range(0, len(records), at_once):
            chunk = records[start : start + at_once]
            machine.write(given, chunk)
            machine.call("replay", given, len(chunk), answers)
            parts.append(machine.read(answers, outputs * len(chunk)))
        return np.concatenate(parts).reshape(-1, outputs)


@contextmanager
def build_for(
    target: Target,
    c_folder: Path,
    driver: Driver,
    variant: str = "",
    flags: Sequence[str] | None = None,
) -> Iterator[Build]:
    """`variant` is a subfolder of `c_folder`. The compact one is built for size."""
    if flags is None:
        flags = ("-Os",) if variant == "compact" else ()
    options = (*COMMON_FLAGS, *flags, "-I", str(c_folder.resolve()))
    sources = driver.sources(c_folder, variant)
    with scratch_folder() as folder:
        target.compiler.run([*options, "-c", "-fcallgraph-info=su", *sources], folder)
        objects = tuple(folder / f"{source.stem}.o" for source in sources)
        call_graph = "".join(one.with_suffix(".ci").read_text() for one in objects)
        yield Build(target, driver, variant, options, objects, call_graph)
