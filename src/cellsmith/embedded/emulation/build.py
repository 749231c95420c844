"""A model's C, compiled for one target."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from cellsmith.common.arrays import FloatArray
from cellsmith.common.files import scratch_folder
from cellsmith.embedded.emulation.image import Image, link
from cellsmith.embedded.emulation.machine import Machine
from cellsmith.embedded.emulation.targets import COMMON_FLAGS, Target
from cellsmith.embedded.host import Answers
from cellsmith.embedded.names import tracking_stem
from cellsmith.embedded.rendering import render
from cellsmith.embedded.stack import deepest_stack_bytes

ROWS_AT_ONCE = 20_000


@dataclass(frozen=True)
class Build:
    target: Target
    name: str
    variant: str
    objects: tuple[Path, ...]
    call_graph: str

    def image(self, *roots: str) -> Image:
        return link(self.target, self.objects, roots, COMMON_FLAGS)

    def stack_bytes(self, function: str) -> int:
        """The compiler's bound, over every path."""
        return deepest_stack_bytes(self.call_graph, function)

    def state_bytes(self) -> int:
        return self._replay_image.symbols["replay_state"].size

    @cached_property
    def _replay_image(self) -> Image:
        return self.image("replay")

    def replay(self, records: FloatArray) -> Answers:
        """`records` are those of `replay_records`."""
        machine = Machine(self._replay_image)
        given, answers = (machine.reserve(4 * n * ROWS_AT_ONCE) for n in (records.shape[1], 2))
        parts = []
        for start in range(0, len(records), ROWS_AT_ONCE):
            chunk = records[start : start + ROWS_AT_ONCE]
            machine.write(given, chunk)
            machine.call("replay", given, len(chunk), answers)
            parts.append(machine.read(answers, 2 * len(chunk)))
        return Answers.of_rows(np.concatenate(parts).reshape(-1, 2))


@contextmanager
def build_for(
    target: Target,
    c_folder: Path,
    name: str,
    variant: str = "",
    flags: Sequence[str] | None = None,
    tracking: bool = False,
) -> Iterator[Build]:
    """`variant` is a subfolder of `c_folder`. The compact one is built for size."""
    if flags is None:
        flags = ("-Os",) if variant == "compact" else ()
    c_folder = c_folder.resolve()
    with scratch_folder() as folder:
        (folder / "main.c").write_text(render("harness/bare_replay.c", name))
        options = [*COMMON_FLAGS, *flags, "-I", str(c_folder), "-c"]
        sources = {"model.o": c_folder / variant / f"{name}.c", "main.o": folder / "main.c"}
        if tracking:
            sources["tracking.o"] = c_folder / f"{tracking_stem(name)}.c"
        for output, source in sources.items():
            target.compiler.run([*options, "-fcallgraph-info=su", source, "-o", output], folder)
        objects = tuple(folder / output for output in sources)
        call_graph = "".join(one.with_suffix(".ci").read_text() for one in objects)
        yield Build(target, name, variant, objects, call_graph)
