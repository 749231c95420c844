"""The gated circuit: a net gives the gain of the current, of each of its filters and of the
hysteresis, and the products are summed.

    dynamic voltage = z[0] + sum over terms of z[1 + i]² · term[i],   z = net(features)

A gain is a square, so it is never negative. At rest the current and its filters die away, and
the voltage settles.
"""

from collections.abc import Iterator

import torch
from torch import Tensor

from cellsmith.cell.net import Net
from cellsmith.cell.spec import ModelSpec, Shape
from cellsmith.common.arrays import FloatArray
from cellsmith.common.errors import InputError
from cellsmith.learning.graph import Value
from cellsmith.learning.layers import Dense, Scaling, dense_step

# Of the target's spread, what the offset and the hysteresis are first expected to explain.
MINOR_SHARE = 0.1


class GatedCircuit(Net):
    family = "gated"
    shape_rule = "the widths of one to four hidden layers, such as [24, 24]"
    shape_lengths = (1, 2, 3, 4)
    output_scale: Tensor

    def __init__(self, spec: ModelSpec) -> None:
        super().__init__(spec)
        self.terms = [i for i, f in enumerate(self.features) if f.is_load or f.role == "term"]
        if not any(feature.is_load for feature in self.features):
            raise InputError("A gated circuit needs current_a, or a mean of it, as a feature.")
        self.scaling = Scaling(self.features, spec.capacity_ah)
        self.dense = Dense([len(self.features), *spec.shape, 1 + len(self.terms)])
        self.register_buffer("output_scale", torch.ones(1 + len(self.terms)))
        self.dense.start_at_one()

    @classmethod
    def shapes(cls) -> Iterator[Shape]:
        yield from ((width,) for width in (2, 4, 8))
        for width in range(8, 65, 4):
            yield from ((width, width), (width + 4, width))

    def calibrate(self, features: Tensor, target: Tensor) -> None:
        self.scaling.calibrate(features, target)
        is_load = torch.tensor([self.features[term].is_load for term in self.terms])
        load_a = features[:, self.terms][:, is_load].sum(dim=1).square().mean().sqrt()
        load_a = load_a.maximum(self.scaling.scale[self.terms][is_load].min())
        minor_v = MINOR_SHARE * self.scaling.voltage_v
        gains = torch.where(is_load, self.scaling.voltage_v / load_a, minor_v)
        self.output_scale.copy_(torch.cat([minor_v[None], gains.sqrt()]))

    def forward(self, features: Tensor, state: Tensor) -> tuple[Tensor, Tensor]:
        outputs = self.dense(self.scaling(features)) * self.output_scale
        return self.chain_voltage(outputs, features), state

    @property
    def is_relu_chain(self) -> bool:
        return True

    def chain_voltage(self, outputs: Tensor, features: Tensor) -> Tensor:
        return outputs[..., 0] + (outputs[..., 1:].square() * features[..., self.terms]).sum(dim=-1)

    def layers(self) -> dict[str, FloatArray]:
        return self.dense.exported(self.scaling, self.output_scale)

    def step(self, features: Value, state: Value) -> tuple[Value, Value]:
        z = dense_step(features, self.layers())
        roots = z.columns(range(1, 1 + len(self.terms)))
        return z.columns([0]) + (roots * roots * features.columns(self.terms)).row_sum(), state
