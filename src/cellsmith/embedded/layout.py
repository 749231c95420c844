"""How a fully connected layer lies in memory, and how its loops are cut.

The fast kernels are shaped by a floating-point unit with 32 registers, as Cortex-M and PowerPC
have. They work on `BLOCK` outputs at once, so that no sum waits for the one before it. For one
cell the inputs stay in registers. For a pack the sums of `LANES` cells do, and each weight that
is loaded serves them all. Every kernel adds in the same order, so all give the same bits.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cellsmith.common.arrays import FloatArray
from cellsmith.learning.integer import IntegerLayer

BLOCK = 4
LANES = 6
INPUTS_IN_REGISTERS = 26
MOST_UNROLLED_INPUTS = 24
INTEGER_LANES = 2  # Integer sums must make do with 14 registers.


@dataclass(frozen=True)
class Part:
    """`count` blocks of `width` outputs each: their biases, then weights `[input][output]`."""

    name: str
    first: int
    count: int
    width: int

    @property
    def outputs(self) -> slice:
        return slice(self.first, self.first + self.count * self.width)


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

    def blocked(self) -> dict[str, NDArray[np.void]]:
        tables = {}
        for part in self.parts:
            rows = self.rows[part.outputs].astype(np.float32).reshape(part.count, part.width, -1)
            tables[part.name] = _blocks(rows[:, :, 0], rows[:, :, 1:].transpose(0, 2, 1))
        return tables


def integer_blocks(parts: list[Part], layer: IntegerLayer) -> dict[str, NDArray[np.void]]:
    """A block is its biases, then for each two inputs the weights of each two units."""
    tables = {}
    for part in parts:
        # Axes: block, pair of units, unit in the pair, pair of inputs, input in the pair.
        weights = layer.weights[part.outputs].reshape(part.count, part.width // 2, 2, -1, 2)
        # SXTB16 widens every other byte of a word, so 8-bit weights alternate between the units.
        order = (0, 3, 1, 4, 2) if weights.itemsize == 1 else (0, 3, 1, 2, 4)
        weights = weights.transpose(order).reshape(part.count, -1, 2 * part.width)
        tables[part.name] = _blocks(layer.bias[part.outputs].reshape(part.count, -1), weights)
    return tables


def _blocks(bias: NDArray[Any], weights: NDArray[Any]) -> NDArray[np.void]:
    """Records that become an array of C structs."""
    fields = [("bias", bias.dtype, bias.shape[1:]), ("weights", weights.dtype, weights.shape[1:])]
    blocks = np.zeros(len(bias), fields)
    blocks["bias"], blocks["weights"] = bias, weights
    return blocks


def unrolling(inputs: int) -> int:
    """How many inputs a turn of a pack kernel's loop takes, so that few are left over."""
    sizes = range(min(inputs, MOST_UNROLLED_INPUTS), min(inputs, 4) - 1, -1)
    return min(sizes, key=lambda size: inputs % size)
