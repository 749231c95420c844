"""A feed-forward net with two to six hidden ReLU layers."""

from collections.abc import Iterator
from typing import ClassVar

from torch import Tensor

from cellsmith.cell.net import Net
from cellsmith.cell.spec import ModelSpec, Shape
from cellsmith.common.arrays import FloatArray
from cellsmith.learning.graph import Value
from cellsmith.learning.layers import Dense, Scaling, dense_step


class Ffnn(Net):
    family = "ffnn"
    shape_rule = "the widths of two to six hidden layers, such as [24, 24, 16]"
    shape_lengths: ClassVar[tuple[int, ...]] = (2, 3, 4, 5, 6)

    def __init__(self, spec: ModelSpec) -> None:
        super().__init__(spec)
        self.scaling = Scaling(self.features, spec.capacity_ah)
        self.dense = Dense([len(self.features), *spec.shape, 1])

    @classmethod
    def shapes(cls) -> Iterator[Shape]:
        yield from ((2, 2), (4, 4), (8, 4), (8, 8), (12, 8), (12, 12))
        for width in range(12, 65, 4):
            half = 4 * (width // 8)
            for first in (width, width + 4):
                yield from ((first, width, half), (first, width, half + 4))

    def calibrate(self, features: Tensor, target: Tensor) -> None:
        self.scaling.calibrate(features, target)

    def forward(self, features: Tensor, state: Tensor) -> tuple[Tensor, Tensor]:
        outputs = self.dense(self.scaling(features)) * self.scaling.voltage_v
        return self.chain_voltage(outputs, features), state

    @property
    def is_relu_chain(self) -> bool:
        return bool(self.shape)

    def chain_voltage(self, outputs: Tensor, features: Tensor) -> Tensor:
        return outputs[..., 0]

    def layers(self) -> dict[str, FloatArray]:
        return self.dense.exported(self.scaling, self.scaling.voltage_v)

    def step(self, features: Value, state: Value) -> tuple[Value, Value]:
        return dense_step(features, self.layers()), state
