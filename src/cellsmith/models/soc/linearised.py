"""A circuit's voltage with its resistances, for a Kalman filter, from the constants of its C.

It is stepped a row at a time, where PyTorch's overhead would be most of the cost. Features are
`[feature, run]`.
"""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from cellsmith.common.arrays import FloatArray
from cellsmith.common.errors import InputError
from cellsmith.models.circuit import Circuit
from cellsmith.models.layers import as_array
from cellsmith.models.monotone import MonotoneCircuit
from cellsmith.models.voltage import VoltageModel
from cellsmith.signals.features import Feature


class Response(NamedTuple):
    voltage_v: FloatArray
    slope_v: FloatArray  # Of the OCV, for a whole unit of SOC.
    ohms: FloatArray  # `[load, run]`: the drop that each load causes, over that load.


class Linearised(ABC):
    def __init__(self, model: VoltageModel) -> None:
        self.features = model.net.features
        self.soc = self.features.index(Feature("soc"))
        self.loads = np.flatnonzero([feature.is_load for feature in self.features])
        # In float32, as the C holds it. Where the curve is flat, the last bit shows in its slope.
        self._curve = np.array([model.spec.ocv.soc, model.spec.ocv.voltage_v], np.float32)
        self._curve = self._curve.astype(float)

    def open_circuit_v(self, soc: FloatArray) -> FloatArray:
        return np.interp(soc, *self._curve)

    def slope_v(self, soc: FloatArray, reach: FloatArray) -> FloatArray:
        """A chord, kept within the curve."""
        first, last = self._curve[0][0], self._curve[0][-1]
        middle = np.minimum(np.maximum(soc, first), last)
        low, high = np.maximum(middle - reach, first), np.minimum(middle + reach, last)
        return (self.open_circuit_v(high) - self.open_circuit_v(low)) / (high - low)

    @abstractmethod
    def __call__(self, features: FloatArray, reach: FloatArray) -> Response: ...


class _Circuit(Linearised):
    def __init__(self, model: VoltageModel, net: Circuit) -> None:
        super().__init__(model)
        self._axes, self._terms = net.axes, np.array(net.terms)
        self._tables = as_array(net.tables.flatten(0, 1)).T
        self._resistances = 1 + np.flatnonzero(np.isin(self._terms, self.loads))

    def __call__(self, features: FloatArray, reach: FloatArray) -> Response:
        shares = np.ones((1, features.shape[1]))
        for column, knots in self._axes.items():
            along = np.maximum(1 - abs(features[column] - knots[:, None]) / np.ptp(knots[:2]), 0)
            shares = (shares[:, None] * along).reshape(-1, features.shape[1])
        values, soc = self._tables @ shares, features[self.soc]
        dynamic_v = values[0] + (values[1:] * features[self._terms]).sum(axis=0)
        voltage_v = self.open_circuit_v(soc) + dynamic_v
        return Response(voltage_v, self.slope_v(soc, reach), values[self._resistances])


class _Monotone(Linearised):
    def __init__(self, model: VoltageModel, net: MonotoneCircuit) -> None:
        super().__init__(model)
        self._layers = [(layer[:, 1:].copy(), layer[:, :1]) for layer in net.layers().values()]
        self._low, self._high = as_array(net.input_range)[:, :, None]
        self._per_knee_a = net.constants()["per_knee_a"][:, None]
        self._context, self._hystereses = np.array(net.context), np.array(net.hystereses, int)
        self._slow = np.flatnonzero(np.isin(self.loads, net.slow))

    def __call__(self, features: FloatArray, reach: FloatArray) -> Response:
        values = np.minimum(np.maximum(features[self._context], self._low), self._high)
        for weights, bias in self._layers[:-1]:
            values = np.maximum(weights @ values + bias, 0)
        outputs = self._layers[-1][0] @ values + self._layers[-1][1]
        gains, loads_a, count = outputs[1:] ** 2, features[self.loads], len(self.loads)
        ohms = gains[:count] + gains[count : 2 * count] / (1 + abs(loads_a) * self._per_knee_a)
        first_slow = 2 * count + len(self._hystereses)
        soc_per_a = gains[first_slow:]
        surface_soc = features[self.soc] + (soc_per_a * loads_a[self._slow]).sum(axis=0)
        voltage_v = self.open_circuit_v(surface_soc) + outputs[0] + (ohms * loads_a).sum(axis=0)
        voltage_v += (gains[2 * count : first_slow] * features[self._hystereses]).sum(axis=0)
        slope_v = self.slope_v(surface_soc, reach)
        ohms[self._slow] += soc_per_a * slope_v
        return Response(voltage_v, slope_v, ohms)


def linearised(model: VoltageModel) -> Linearised:
    if isinstance(model.net, Circuit):
        return _Circuit(model, model.net)
    if type(model.net) is MonotoneCircuit and model.spec.number_format == "float32":
        return _Monotone(model, model.net)
    raise InputError(
        "A Kalman filter needs its voltage model's resistances, so the family must be circuit "
        f"or monotone, in float32. This is {model.spec.family} in {model.spec.number_format}."
    )
