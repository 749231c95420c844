"""A one-layer LSTM. Its state is the units' outputs, then their memories."""

import numpy as np
from torch import nn

from cellsmith.cell.families.recurrent import Recurrent, TanhFit
from cellsmith.cell.spec import ModelSpec
from cellsmith.common.arrays import FloatArray
from cellsmith.learning.graph import Value, join

GATE_FACTORS = (0.5, 0.5, 1.0, 0.5)  # Input, forget, candidate and output.


class Lstm(Recurrent):
    family = "lstm"
    tanh = TanhFit(  # Within 1e-6.
        7.05,
        (0.9999954557, 0.1229566624, 0.002271182329, 3.9026351e-06),
        (1.0, 0.4562744194, 0.02104508265, 0.0001417204897),
    )

    def __init__(self, spec: ModelSpec) -> None:
        super().__init__(spec, nn.LSTM)

    def layers(self) -> dict[str, FloatArray]:
        layers = {
            "gates": self.by_unit(self._fused_layer(), GATE_FACTORS),
            "output": self.output_layer(),
        }
        for layer in layers.values():
            layer[:, -self.units :] /= 2  # The C keeps each unit's output doubled.
        return layers

    def constants(self) -> dict[str, FloatArray]:
        return {**super().constants(), "memory_scale": np.array([self.tanh.scale / 2])}

    def step(self, features: Value, state: Value) -> tuple[Value, Value]:
        units, memory = state.split([self.units] * 2)
        gates = join(features, units).affine(self._fused_layer())
        keep, forget, candidate, show = gates.split([self.units] * 4)
        memory = forget.sigmoid() * memory + keep.sigmoid() * np.tanh(candidate)
        units = show.sigmoid() * np.tanh(memory)
        return join(features, units).affine(self.output_layer()), join(units, memory)

    def _fused_layer(self) -> FloatArray:
        from_features, from_units = self.gate_layers()
        from_features[:, 0] += from_units[:, 0]
        return np.hstack([from_features, from_units[:, 1:]])
