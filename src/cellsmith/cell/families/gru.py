"""A one-layer GRU, in PyTorch's form: the reset gate acts after the recurrent weights."""

import numpy as np
from torch import nn

from cellsmith.cell.families.recurrent import Recurrent, TanhFit
from cellsmith.cell.spec import ModelSpec
from cellsmith.common.arrays import FloatArray
from cellsmith.learning.graph import Value, join

# Reset, update and candidate. The candidate's recalled part also takes the reset gate's half.
SEEN_FACTORS = (0.5, 0.5, 1.0)
RECALLED_FACTORS = (0.5, 0.5, 0.5)


class Gru(Recurrent):
    family = "gru"
    # Within 1e-7. A unit that is held for hours adds up its update gate's error over that time.
    tanh = TanhFit(
        8.5,
        (1.0, 0.13412508, 0.0035331545, 2.1236963e-05, 1.425027e-08),
        (1.0, 0.46745834, 0.026019419, 0.00033474492, 8.137248e-07),
    )

    def __init__(self, spec: ModelSpec) -> None:
        super().__init__(spec, nn.GRU)

    def layers(self) -> dict[str, FloatArray]:
        from_features, from_units = self.gate_layers()
        return {
            "seen": self.by_unit(from_features, SEEN_FACTORS),
            "recalled": self.by_unit(from_units, RECALLED_FACTORS),
            "output": self.output_layer(),
        }

    def step(self, features: Value, state: Value) -> tuple[Value, Value]:
        from_features, from_units = self.gate_layers()
        seen = features.affine(from_features).split([self.units] * 3)
        recalled = state.affine(from_units).split([self.units] * 3)
        reset, update = ((seen[gate] + recalled[gate]).sigmoid() for gate in (0, 1))
        candidate = np.tanh(seen[2] + reset * recalled[2])
        units = candidate + update * (state - candidate)
        return join(features, units).affine(self.output_layer()), units
