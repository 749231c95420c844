"""A chain of ReLU layers in integers, and the reference that its C must equal bit for bit.

Weights have 16 or 8 bits, activations 16 and sums 32. Each unit's weights are scaled so that its
sum fits for any activations at all, so nothing can wrap. Features and activations saturate.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import NDArray

from cellsmith.common.arrays import FloatArray, IntArray

NumberFormat = Literal["float32", "int16", "int8"]

WEIGHT_TYPES: dict[str, type[np.signedinteger]] = {"int16": np.int16, "int8": np.int8}
LARGEST_ACTIVATION = 2**15 - 1
LARGEST_SUM = 2**31 - 1
HEADROOM = 1.5  # How far beyond anything in training a value may go before it saturates.
LONGEST_SHIFT = 17
# Rounding may enlarge the weights, so scales are chosen this far inside their bounds.
SAFETY = 0.97


@dataclass(frozen=True)
class IntegerLayer:
    weights: IntArray  # `[output][input]`, both padded with zeros to an even count.
    bias: NDArray[np.int32]
    shift: int | None  # From a sum to its activation. The last layer has none.

    def sums(self, activations: IntArray) -> IntArray:
        return activations.astype(np.int64) @ self.weights.T.astype(np.int64) + self.bias

    def run(self, activations: IntArray) -> IntArray:
        sums = self.sums(activations)
        return sums if self.shift is None else np.clip(sums >> self.shift, 0, LARGEST_ACTIVATION)


@dataclass(frozen=True)
class IntegerNet:
    input_centre: NDArray[np.float32]
    input_scale: NDArray[np.float32]
    layers: dict[str, IntegerLayer]
    output_scale: NDArray[np.float32]

    def run(self, features: FloatArray) -> NDArray[np.float32]:
        """The last layer's outputs for rows of features, in the units of the float net's."""
        values = _as_activations(features, self.input_centre, self.input_scale)
        for layer in self.layers.values():
            values = layer.run(values)
        return values[:, : len(self.output_scale)].astype(np.float32) * self.output_scale

    def tables(self) -> dict[str, NDArray[Any]]:
        """Every number by name, for storing."""
        tables: dict[str, NDArray[Any]] = {
            "input_centre": self.input_centre,
            "input_scale": self.input_scale,
            "output_scale": self.output_scale,
        }
        for name, layer in self.layers.items():
            tables |= {f"{name}.weights": layer.weights, f"{name}.bias": layer.bias}
            if layer.shift is not None:
                tables[f"{name}.shift"] = np.array([layer.shift], np.int32)
        return tables

    @classmethod
    def from_tables(cls, tables: Mapping[str, NDArray[Any]], layer_names: Iterable[str]) -> Self:
        layers = {
            name: IntegerLayer(
                tables[f"{name}.weights"],
                tables[f"{name}.bias"],
                int(tables[f"{name}.shift"][0]) if f"{name}.shift" in tables else None,
            )
            for name in layer_names
        }
        return cls(tables["input_centre"], tables["input_scale"], layers, tables["output_scale"])


def integer_bytes(layers: Mapping[str, FloatArray], format: str) -> int:
    """What these layers take once they are quantised, with the scales at both ends."""
    sizes = [(len(rows), rows.shape[1] - 1) for rows in layers.values()]
    weight_bytes = np.dtype(WEIGHT_TYPES[format]).itemsize
    padded = ((outputs + outputs % 2, inputs + inputs % 2) for outputs, inputs in sizes)
    scales = 2 * sizes[0][1] + sizes[-1][0]
    return 4 * scales + sum(outputs * (4 + weight_bytes * inputs) for outputs, inputs in padded)


def quantise(layers: Mapping[str, FloatArray], features: FloatArray, format: str) -> IntegerNet:
    """`layers` are those of `Net.layers`, and `features` training rows that span the ranges."""
    low, high = features.min(axis=0).astype(float), features.max(axis=0).astype(float)
    centre = ((low + high) / 2).astype(np.float32)
    reach = HEADROOM * np.where(high - low > 1e-12, (high - low) / 2, 1.0)
    input_scale = (LARGEST_ACTIVATION / reach).astype(np.float32)

    values = _as_activations(features, centre, input_scale)
    offset, scale = centre.astype(float), input_scale.astype(float)
    quantised = {}
    for index, (name, rows) in enumerate(layers.items()):
        # The same layer, taking the integers of the one before.
        weights, bias = rows[:, 1:] / scale, rows[:, 0] + rows[:, 1:] @ offset
        known = values[:, : len(scale)].astype(float)
        is_last = index == len(layers) - 1
        quantised[name], scale = _quantised(weights, bias, known, WEIGHT_TYPES[format], is_last)
        values, offset = quantised[name].run(values), np.zeros(len(scale))
    return IntegerNet(centre, input_scale, quantised, (1 / scale).astype(np.float32))


def _as_activations(features: FloatArray, centre: FloatArray, scale: FloatArray) -> IntArray:
    scaled = (features.astype(np.float32) - centre) * scale
    whole = np.clip(scaled, -LARGEST_ACTIVATION, LARGEST_ACTIVATION).astype(np.int64)
    return np.pad(whole, ((0, 0), (0, whole.shape[1] % 2)))


def _quantised(
    weights: FloatArray,
    bias: FloatArray,
    known: FloatArray,
    kind: type[np.signedinteger],
    is_last: bool,
) -> tuple[IntegerLayer, FloatArray]:
    """The layer, and how many of its integer outputs make one of the float layer's."""
    largest = int(np.iinfo(kind).max)
    size = np.abs(weights)
    scale = SAFETY * np.minimum(
        largest / np.maximum(size.max(axis=1), 1e-24),
        LARGEST_SUM / np.maximum(LARGEST_ACTIVATION * size.sum(axis=1) + np.abs(bias), 1e-15),
    )
    peak = HEADROOM * np.maximum((known @ weights.T + bias).max(axis=0), 0.0)
    needed = np.log2(max((peak * scale).max() / LARGEST_ACTIVATION, 2.0))
    shift = None if is_last else min(int(np.ceil(needed)), LONGEST_SHIFT)
    while True:
        whole, offset = _rounded(weights * scale[:, None], bias * scale, known, largest)
        offset += 0 if shift is None else 1 << (shift - 1)  # So that the shift rounds.
        too_large = LARGEST_ACTIVATION * np.abs(whole).sum(axis=1) + np.abs(offset) > LARGEST_SUM
        if not too_large.any():
            break
        scale = np.where(too_large, scale * 0.9, scale)
    padding = [(0, length % 2) for length in whole.shape]
    layer = IntegerLayer(
        np.pad(whole, padding).astype(kind), np.pad(offset, padding[0]).astype(np.int32), shift
    )
    return layer, scale / 2 ** (shift or 0)


def _rounded(
    weights: FloatArray, bias: FloatArray, known: FloatArray, largest: int
) -> tuple[FloatArray, FloatArray]:
    """Rounds one input's weights at a time. Those still free make up for it, by least squares."""
    mean = known.mean(axis=0)
    spread = (known - mean).T @ (known - mean) / len(known)
    spread += (1e-3 * np.mean(np.diag(spread)) + 1.0) * np.eye(len(spread))
    free = weights.copy()
    for column in range(free.shape[1]):
        whole = np.clip(np.round(free[:, column]), -largest, largest)
        rest = slice(column + 1, None)
        stand_in = np.linalg.solve(spread[rest, rest], spread[rest, column])
        free[:, rest] += np.outer(free[:, column] - whole, stand_in)
        free[:, column] = whole
    return free, np.round(bias + (weights - free) @ mean)
