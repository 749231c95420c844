"""Parts that several families share.

Nets train on scaled values. For export the scaling is folded into the first and the last layer,
where it costs neither bytes nor instructions. An exported layer has one row for each output: its
bias, then its weights.
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import torch
from torch import Tensor, nn

from cellsmith.common.arrays import FloatArray
from cellsmith.learning.graph import Value
from cellsmith.signals.features import Feature

# Logs from one chamber differ by a degree or two, which is not to be blown up to full scale.
# Nor is the noise on a steady current.
LEAST_TEMPERATURE_SCALE_C = 8.0
LEAST_RISE_SCALE_C = 0.5
LEAST_CURRENT_SCALE_C_RATE = 0.2
LEAST_VOLTAGE_SCALE_V = 1e-3


def as_array(values: Tensor) -> FloatArray:
    return values.detach().numpy().astype(np.float64)


def as_layer(bias: Tensor, weight: Tensor) -> FloatArray:
    return np.column_stack([as_array(bias), as_array(weight)])


def _least_scale(feature: Feature, capacity_ah: float) -> float:
    if feature.is_load or feature == Feature("current_a", differenced=True):
        return LEAST_CURRENT_SCALE_C_RATE * capacity_ah
    if feature.signal == "temperature_c" and not feature.differenced:
        return LEAST_TEMPERATURE_SCALE_C
    if feature.signal == "temperature_c" and feature.time_constant_s:
        # A mean of the change is the rise above the mean, over the time constant.
        return LEAST_RISE_SCALE_C / feature.time_constant_s
    return 0.0


class Scaling(nn.Module):
    """Standardises the features, and holds the size of the target."""

    mean: Tensor
    scale: Tensor
    voltage_v: Tensor

    def __init__(self, features: Sequence[Feature], capacity_ah: float) -> None:
        super().__init__()
        self._least_scale = torch.tensor([_least_scale(f, capacity_ah) for f in features])
        self.register_buffer("mean", torch.zeros(len(features)))
        self.register_buffer("scale", torch.ones(len(features)))
        self.register_buffer("voltage_v", torch.ones(()))

    def calibrate(self, features: Tensor, target: Tensor) -> None:
        scale = features.std(dim=0).maximum(self._least_scale)
        self.mean.copy_(features.mean(dim=0))
        self.scale.copy_(torch.where(scale > 1e-9, scale, 1.0))
        self.voltage_v.copy_(target.std().clamp(min=LEAST_VOLTAGE_SCALE_V))

    def forward(self, features: Tensor) -> Tensor:
        return (features - self.mean) / self.scale

    def folded_into(self, layer: FloatArray) -> FloatArray:
        """The layer that does to raw features what `layer` does to scaled ones."""
        weight = layer[:, 1:] / as_array(self.scale)
        return np.column_stack([layer[:, 0] - weight @ as_array(self.mean), weight])


class Dense(nn.Module):
    """Fully connected layers, with a ReLU after each but the last."""

    def __init__(self, widths: Sequence[int]) -> None:
        super().__init__()
        self.layers = nn.ModuleList(nn.Linear(*pair) for pair in pairwise(widths))
        self.dropout = nn.Dropout(0.0)

    def start_at_one(self) -> None:
        """For an offset and the roots of gains: a plain circuit, off the square's flat spot."""
        weight, bias = self.layers[-1].parameters()
        nn.init.normal_(weight, std=0.03)
        nn.init.ones_(bias[1:])

    def forward(self, values: Tensor) -> Tensor:
        *hidden, last = self.layers
        for layer in hidden:
            values = self.dropout(torch.relu(layer(values)))
        return last(values)

    def exported(self, scaling: Scaling, output_scale: Tensor) -> dict[str, FloatArray]:
        linear = [layer for layer in self.layers if isinstance(layer, nn.Linear)]
        layers = [as_layer(layer.bias, layer.weight) for layer in linear]
        layers[0] = scaling.folded_into(layers[0])
        layers[-1] = layers[-1] * as_array(output_scale).reshape(-1, 1)
        names = [*(f"hidden_{number}" for number in range(1, len(layers))), "output"]
        return dict(zip(names, layers, strict=True))


def dense_step(values: Value, layers: dict[str, FloatArray]) -> Value:
    *hidden, last = layers.values()
    for layer in hidden:
        values = values.affine(layer).relu()
    return values.affine(last)
