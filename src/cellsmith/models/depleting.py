"""The monotone circuit, with a resistance that grows as a sustained discharge depletes the cell.

    voltage = that of the monotone circuit − Σ ck · min(uk, 0) · min(I, 0)

`uk` is each slow filter of the current `I`, and the net gives the roots of `c`. Both factors grow
with discharge, so more discharge still never raises the voltage.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from torch import Tensor

from cellsmith.common.errors import InputError
from cellsmith.models.graph import Value
from cellsmith.models.monotone import MonotoneCircuit
from cellsmith.models.spec import ModelSpec, Shape
from cellsmith.signals.features import Feature

CURRENT = Feature("current_a")
DOUBLING_C_RATE = 3.6  # Fitting starts with each `c` adding as much as one `r` at this load.


class DepletingCircuit(MonotoneCircuit):
    family = "depleting"

    def __init__(self, spec: ModelSpec) -> None:
        super().__init__(spec)
        if CURRENT not in self.features:
            raise InputError("A depleting circuit needs current_a as a feature.")
        self.current = self.features.index(CURRENT)

    @classmethod
    def shapes(cls) -> Iterator[Shape]:
        yield from ((2,), (4,), (4, 4), (6, 4), (8, 4), (10, 4), (8, 6), (10, 6), (12, 8))
        for width in range(8, 49, 4):
            yield from ((width + 8, width, width - 4), (width + 4, width + 4, width))

    @classmethod
    def features_from(cls, chosen: Sequence[Feature]) -> list[Feature]:
        return super().features_from([*chosen, CURRENT])

    @property
    def output_count(self) -> int:
        return super().output_count + len(self.slow)

    def calibrate(self, features: Tensor, dynamic_v: Tensor) -> None:
        super().calibrate(features, dynamic_v)
        root = self.output_scale[1] / np.sqrt(DOUBLING_C_RATE * self._capacity_ah)
        self.output_scale[1 + len(self.terms) :] = root

    def chain_voltage(self, outputs: Tensor, features: Tensor) -> Tensor:
        discharge_a = features.clamp(max=0)
        gains = outputs[..., 1 + len(self.terms) :].square()
        ohms = -(gains * discharge_a[..., self.slow]).sum(dim=-1)
        return super().chain_voltage(outputs, features) + ohms * discharge_a[..., self.current]

    def onnx_voltage(self, z: Value, features: Value) -> Value:
        voltage_v = super().onnx_voltage(z, features)
        if not self.slow:
            return voltage_v
        discharge_a = features.apply("Min", 0.0)
        roots = z.columns(range(1 + len(self.terms), self.output_count))
        fall = (roots * roots * discharge_a.columns(self.slow)).row_sum()
        return voltage_v - fall * discharge_a.columns([self.current])
