"""The equivalent circuit model (ECM): R0, RC pairs and hysteresis, in tables over SOC and T.

    dynamic voltage = offset(SOC, T) + R0(SOC, T) · I + Σ Rk(SOC, T) · Ik + M(SOC, T) · h

`Ik` is the current through pair k's resistor, and `h` the hysteresis state from -1 to 1. The
offset lets the rest voltage depend on temperature. Tables are interpolated bilinearly.
"""

from collections.abc import Iterator

import numpy as np
import torch
from torch import Tensor, nn

from cellsmith.cell.net import Ecm, Response
from cellsmith.cell.spec import ModelSpec, Shape
from cellsmith.common.arrays import FloatArray
from cellsmith.common.errors import InputError
from cellsmith.learning.graph import Operand, Value
from cellsmith.learning.layers import as_array
from cellsmith.signals.features import HELD_SIGNALS, Feature
from cellsmith.signals.tables import Grid, temperature_knots


class Circuit(Ecm):
    family = "circuit"
    title = "an equivalent circuit"
    shape_rule = "the tables' points in SOC and, at most, in temperature, such as [16, 8]"
    shape_lengths = (2,)
    is_monotone = True  # Its fit allows no negative resistance.

    def __init__(self, spec: ModelSpec) -> None:
        super().__init__(spec)
        if spec.shape[0] < 2:
            raise InputError("A circuit's tables need at least two points in SOC.")
        span_c = spec.ranges.get("temperature_c", (np.nan, np.nan))
        self.grid = Grid(
            np.linspace(*spec.ranges["soc"], spec.shape[0]),
            temperature_knots(np.array(span_c), spec.shape[1]),
        )
        self.shape = (len(self.grid.soc), len(self.grid.temperature_c))
        self.terms = [i for i, f in enumerate(self.features) if f.signal not in HELD_SIGNALS]
        # The feature that runs along each axis of the tables, and its knots.
        self.axes = {
            self.features.index(Feature(signal)): knots
            for signal, knots in (
                ("soc", self.grid.soc),
                ("temperature_c", self.grid.temperature_c),
            )
            if len(knots) > 1
        }
        self.tables = nn.Parameter(torch.zeros(*self.shape, 1 + len(self.terms)))

    @classmethod
    def shapes(cls) -> Iterator[Shape]:
        yield from ((points, min(max(points // 2, 2), 8)) for points in range(3, 25))

    def forward(self, features: Tensor, state: Tensor) -> tuple[Tensor, Tensor]:
        shares = torch.ones(*features.shape[:2], 1)
        for column, knots in self.axes.items():
            position = (features[..., column, None] - knots[0]) / (knots[1] - knots[0])
            along = torch.relu(1 - (position - torch.arange(len(knots))).abs())
            shares = (shares[..., :, None] * along[..., None, :]).flatten(-2)
        values = shares @ self.tables.flatten(0, 1)
        return values[..., 0] + (values[..., 1:] * features[..., self.terms]).sum(dim=-1), state

    def constants(self) -> dict[str, FloatArray]:
        axes = [(knots[0], 1 / (knots[1] - knots[0])) for knots in self.axes.values()]
        return {"axes": np.array(axes), "tables": as_array(self.tables)}

    def gains(self, features: Value) -> Value:
        shares: Operand = 1.0
        # For every entry of a table, its index along each axis.
        indices = np.indices(self.shape).reshape(2, -1)
        for (column, knots), index in zip(self.axes.items(), indices, strict=False):
            position = (features.columns([column]) - knots[0]) / (knots[1] - knots[0])
            shares = (1.0 - abs(position - np.arange(len(knots)))).relu().columns(index) * shares
        return features.graph.constant(shares) @ as_array(self.tables.flatten(0, 1))

    def respond_with(self, gains: Value, features: Value, slope_reach: Operand) -> Response:
        offset_v, gains = gains.split([1, len(self.terms)])
        soc, drop_v = features.columns([self.soc]), (gains * features.columns(self.terms)).row_sum()
        return Response(
            self.ocv.above_middle_v(soc) + (offset_v + drop_v),
            self.ocv.docv_dsoc(soc, slope_reach),
            gains.columns(map(self.terms.index, self.branches)),
        )
