"""Builds a model's `step_pack` with this machine's vector instructions, and steps a pack."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from cellsmith.common.arrays import BoolArray, FloatArray
from cellsmith.embedded.exportable import Driver, Output
from cellsmith.embedded.host import HostProgram, host_program
from cellsmith.embedded.toolchain import CompileError, Compiler

# At -O2 GCC turns each block of four sums into one vector. At -O3 it shuffles them, and is slower.
VECTOR_FLAGS = ("-march=native", "-ftree-slp-vectorize")
HEAD = 4  # The floats of a record that all cells share.


@dataclass(frozen=True, eq=False)
class PackInputs:
    """What the C is handed at each sample. A cell's input is `[time, cell]`, or `[time, 1]`."""

    time_s: FloatArray
    starts: BoolArray  # Where every cell starts afresh, as rested.
    current_a: FloatArray  # Through one cell, since the sample before.
    temperature_c: FloatArray
    soc: FloatArray

    def steps_s(self) -> FloatArray:
        """The time since the sample before, and 0 at a start."""
        return np.where(self.starts, 0.0, np.diff(self.time_s, prepend=self.time_s[0]))


@dataclass(frozen=True)
class PackProgram:
    program: HostProgram
    cells: int
    period_s: float

    def __call__(self, inputs: PackInputs) -> FloatArray:
        """`[time, cell]` in volts, with NaN where the C refused a cell's readings.

        A recurrent net is stepped at its own period, with each sample held until it is due.
        """
        records = np.empty((len(inputs.time_s), HEAD + 2 * self.cells), np.float32)
        periods = np.diff(np.floor(inputs.time_s / self.period_s + 1e-6), prepend=0.0)
        records[:, 0] = inputs.starts
        records[:, 1] = np.where(inputs.starts, 1.0, periods)
        records[:, 2] = np.where(inputs.starts, self.period_s, inputs.steps_s())
        records[:, 3] = inputs.current_a
        records[:, HEAD : -self.cells] = inputs.temperature_c
        records[:, -self.cells :] = inputs.soc
        return self.program.run(records)


@contextmanager
def pack_program(
    compiler: Compiler, c_folder: Path, name: str, cells: int, period_s: float
) -> Iterator[PackProgram]:
    inputs = (
        "starts",
        "periods",
        "dt_s",
        "current_a",
        *["temperature_c"] * cells,
        *["soc"] * cells,
    )
    driver = Driver(
        "cell/templates/drivers/pack", name, (name,), inputs, (Output("voltage_v"),) * cells
    )
    build = partial(host_program, compiler, c_folder, driver, "")
    with ExitStack() as stack:
        try:
            program = stack.enter_context(build(VECTOR_FLAGS))
        except CompileError:  # Not every compiler knows those flags for every processor.
            program = stack.enter_context(build(()))
        yield PackProgram(program, cells, period_s)
