"""What the LSTM and the GRU share.

The C has no libm, so it takes tanh as a ratio of polynomials, and a sigmoid as
`(1 + tanh(x / 2)) / 2`. Its tanh takes `scale · x`, the one scale at which both polynomials
lead with 1, which saves two multiplications. That scale and the halves are folded into the weights.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from torch import Tensor

from cellsmith.cell.net import Net
from cellsmith.cell.spec import ModelSpec, Shape
from cellsmith.common.arrays import FloatArray
from cellsmith.learning.layers import Scaling, as_array, as_layer
from cellsmith.learning.recurrent_net import Layer, RecurrentNet


@dataclass(frozen=True)
class TanhFit:
    """tanh(x) ≈ x · P(x²) / Q(x²) for |x| up to the limit: a minimax fit, lowest power first."""

    limit: float
    numerator: tuple[float, ...]
    denominator: tuple[float, ...]

    @property
    def scale(self) -> float:
        return self.numerator[-1] / self.denominator[-1]

    def constants(self) -> dict[str, FloatArray]:
        powers = self.scale ** (2 * np.arange(len(self.numerator) - 1, 0, -1))
        return {
            "tanh_limit": np.array([-self.limit, self.limit]) * self.scale,
            "tanh_numerator": powers * self.numerator[:-1] / self.numerator[-1],
            "tanh_denominator": powers * self.denominator[:-1] / self.denominator[-1],
        }


class Recurrent(Net, RecurrentNet):
    """One recurrent layer, and a linear output that sees both its units and the features."""

    default_features = "lean"
    shape_rule = "the number of units, such as [14]"
    shape_lengths = (1,)
    tanh: ClassVar[TanhFit]

    def __init__(self, spec: ModelSpec, layer: Layer) -> None:
        super().__init__(spec)
        self.scaling = Scaling(self.features, spec.capacity_ah)
        self.add_layers(layer, len(self.features), spec.shape[0], bypass=len(self.features))

    @classmethod
    def shapes(cls) -> Iterator[Shape]:
        yield from ((units,) for units in range(2, 33))

    def calibrate(self, features: Tensor, target: Tensor) -> None:
        self.scaling.calibrate(features, target)

    def forward(self, features: Tensor, state: Tensor) -> tuple[Tensor, Tensor]:
        outputs, state = RecurrentNet.forward(self, self.scaling(features), state)
        return outputs * self.scaling.voltage_v, state

    def gate_layers(self) -> tuple[FloatArray, FloatArray]:
        """The layers from the raw features and from the units, with PyTorch's order of gates."""
        input_weight, unit_weight, input_bias, unit_bias = self.layer.parameters()
        from_features = self.scaling.folded_into(as_layer(input_bias, input_weight))
        return from_features, as_layer(unit_bias, unit_weight)

    def output_layer(self) -> FloatArray:
        layer = as_layer(self.output.bias, self.output.weight) * as_array(self.scaling.voltage_v)
        split = 1 + len(self.features)
        return np.hstack([self.scaling.folded_into(layer[:, :split]), layer[:, split:]])

    def constants(self) -> dict[str, FloatArray]:
        return self.tanh.constants()

    def by_unit(self, layer: FloatArray, factors: tuple[float, ...]) -> FloatArray:
        """The layer with each unit's gates side by side, and scaled for the C's tanh."""
        gates = layer.reshape(len(factors), self.units, -1) * np.reshape(factors, (-1, 1, 1))
        return self.tanh.scale * gates.transpose(1, 0, 2).reshape(layer.shape)
