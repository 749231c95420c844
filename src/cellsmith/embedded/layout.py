"""How a fully connected layer lies in memory, and how its loops are cut.

The fast kernels are shaped by a floating-point unit with 32 registers, as Cortex-M and PowerPC
have. They work on `BLOCK` outputs at once, so that no sum waits for the one before it. For one
cell the inputs stay in registers. For a pack the sums of `LANES` cells do, and each weight that
is loaded serves them all. Every kernel adds in the same order, so all give the same bits.
"""

import math
from dataclasses import dataclass

import numpy as np

from cellsmith.common.arrays import FloatArray

BLOCK = 4
LANES = 6
INPUTS_IN_REGISTERS = 26
MOST_UNROLLED_INPUTS = 8


@dataclass(frozen=True)
class Part:
    """`count` blocks of `width` outputs each, stored as `[block][1 + input][output]`."""

    name: str
    first: int
    count: int
    width: int


@dataclass(frozen=True)
class Layer:
    name: str
    rows: FloatArray  # One for each output: its bias, then its weights.

    @property
    def inputs(self) -> int:
        return self.rows.shape[1] - 1

    @property
    def outputs(self) -> int:
        return len(self.rows)

    @property
    def parts(self) -> list[Part]:
        count, rest = divmod(self.outputs, BLOCK)
        whole = [Part(self.name, 0, count, BLOCK)] if count else []
        last = [Part(f"{self.name}_rest" if count else self.name, BLOCK * count, 1, rest)]
        return whole + last if rest else whole

    @property
    def passes(self) -> list[range]:
        """The inputs, in groups that fit in the registers."""
        size = math.ceil(self.inputs / math.ceil(self.inputs / INPUTS_IN_REGISTERS))
        return [range(i, min(i + size, self.inputs)) for i in range(0, self.inputs, size)]

    def blocked(self) -> dict[str, FloatArray]:
        rows = self.rows.astype(np.float32)
        return {
            part.name: rows[part.first : part.first + part.count * part.width]
            .reshape(part.count, part.width, -1)
            .transpose(0, 2, 1)
            for part in self.parts
        }


def unrolling(inputs: int) -> int:
    """How many inputs a turn of a pack kernel's loop takes, so that few are left over."""
    sizes = range(min(inputs, MOST_UNROLLED_INPUTS), min(inputs, 4) - 1, -1)
    return min(sizes, key=lambda size: inputs % size)
