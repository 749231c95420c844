"""A whole voltage model: features, net and OCV curve."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import torch

from cellsmith.common.arrays import SECONDS_PER_HOUR, FloatArray, equal_runs
from cellsmith.common.errors import InputError
from cellsmith.models.families import family_named
from cellsmith.models.integer import IntegerNet, integer_bytes
from cellsmith.models.net import Net
from cellsmith.models.spec import ModelSpec
from cellsmith.signals.features import Feature, feature_table

BYTES_PER_NUMBER = 4
ROWS_AT_ONCE = 20_000
PERIOD_TOLERANCE = 0.05  # A recurrent net has its period in its weights.
LONGEST_STEP_S = 1e7
SHORTEST_STEP_S = 1e-4
EXP_SERIES = (1 / 2, 1 / 6, 1 / 24, 1 / 120, 1 / 720)  # Of exp(x), from its term in x² on.


@dataclass(frozen=True)
class VoltageModel:
    spec: ModelSpec
    net: Net
    integer: IntegerNet | None = None  # Where there is one, it stands in for the net's layers.

    @classmethod
    def untrained(cls, spec: ModelSpec) -> "VoltageModel":
        net = family_named(spec.family, spec.shape)(spec)
        if spec.number_format != "float32" and not net.is_relu_chain:
            raise InputError(f"The family '{spec.family}' has no integer form. Use float32.")
        return cls(spec.model_copy(update={"shape": net.shape}), net)

    def predict(self, rows: pd.DataFrame) -> FloatArray:
        """The terminal voltage in each resampled row, from current, temperature and SOC alone."""
        features = self.features(rows)
        if self.integer:
            return self.open_circuit_v(rows) + run_integer(self.net, self.integer, features)
        segments = equal_runs(rows["segment"].to_numpy())
        dynamic_v = np.concatenate([run_net(self.net, features[run]) for run in segments])
        return self.open_circuit_v(rows) + dynamic_v

    def in_integers(self, format: str, integer: IntegerNet) -> "VoltageModel":
        return VoltageModel(
            self.spec.model_copy(update={"number_format": format}), self.net, integer
        )

    def in_floats(self) -> "VoltageModel":
        return VoltageModel(self.spec.model_copy(update={"number_format": "float32"}), self.net)

    def features(self, rows: pd.DataFrame) -> FloatArray:
        return feature_table(rows, self.net.features, self.spec.ranges, self.spec.period_s)

    def chain_inputs(self, features: FloatArray) -> FloatArray:
        """What a chain of layers reads, and so what its integer form is run on."""
        return self.net.chain_inputs(torch.tensor(features)).numpy()

    def open_circuit_v(self, rows: pd.DataFrame) -> FloatArray:
        return self.spec.open_circuit_v(rows["soc"].to_numpy(np.float32))

    @property
    def time_constants_s(self) -> list[float]:
        return time_constants_s(self.net.features)

    @property
    def hystereses_ah(self) -> list[float]:
        return hystereses_ah(self.net.features)

    def constants(self) -> dict[str, FloatArray]:
        """Every constant in the C but the net's layers."""
        spec, features = self.spec, self.net.features
        period_s = np.array([1 - PERIOD_TOLERANCE, 1 + PERIOD_TOLERANCE]) * spec.period_s
        tables = {
            "possible_dt_s": (SHORTEST_STEP_S, LONGEST_STEP_S),
            "trained_dt_s": period_s if self.net.state_size else (),
            **{f"possible_{signal}": spec.possible_range(signal) for signal in spec.inputs},
            **{f"trained_{signal}": spec.ranges[signal] for signal in spec.inputs},
            "soc_per_as": [1 / (SECONDS_PER_HOUR * spec.capacity_ah)],
            **feature_constants(features),
            "ocv_soc": spec.ocv.soc,
            "ocv_v": spec.ocv.voltage_v,
            **self.net.constants(),
        }
        return {
            name: np.array(table, np.float32) for name, table in tables.items() if np.size(table)
        }

    @property
    def constant_bytes(self) -> int:
        """What the byte budget is held against."""
        layers, format = self.net.layers(), self.spec.number_format
        floats = {**self.constants(), **(layers if format == "float32" else {})}
        float_bytes = BYTES_PER_NUMBER * sum(table.size for table in floats.values())
        return float_bytes + (0 if format == "float32" else integer_bytes(layers, format))

    @property
    def state_bytes(self) -> int:
        """Of one cell in the C, where a filter is a value and a remainder."""
        features = self.net.features
        differenced = {feature.signal for feature in features if feature.differenced}
        numbers = 2 * sum(f.has_memory for f in features) + len(differenced) + self.net.state_size
        return BYTES_PER_NUMBER * max(numbers, 1)

    @property
    def weight_count(self) -> int:
        """The numbers that were fitted, the OCV curve aside."""
        return sum(parameter.numel() for parameter in self.net.parameters())


def time_constants_s(features: Sequence[Feature]) -> list[float]:
    return sorted({f.time_constant_s for f in features if f.time_constant_s})


def hystereses_ah(features: Sequence[Feature]) -> list[float]:
    return sorted({f.hysteresis_ah for f in features if f.hysteresis_ah})


def feature_constants(features: Sequence[Feature]) -> dict[str, Sequence[float]]:
    """What the C needs to step these features. A table may be empty."""
    return {
        "rate_per_s": [1 / seconds for seconds in time_constants_s(features)],
        "rate_per_as": [1 / (SECONDS_PER_HOUR * size_ah) for size_ah in hystereses_ah(features)],
        "exp_series": EXP_SERIES if any(f.has_memory for f in features) else (),
    }


@torch.no_grad()
def run_integer(net: Net, integer: IntegerNet, features: FloatArray) -> FloatArray:
    """The dynamic voltage in each row, with `integer` standing in for the net's layers."""
    rows = torch.tensor(features)
    outputs = torch.tensor(integer.run(net.chain_inputs(rows).numpy()))
    return net.chain_voltage(outputs, rows).numpy()


@torch.no_grad()
def run_net(net: Net, features: FloatArray) -> FloatArray:
    """The dynamic voltage over one unbroken run of rows, from a fresh state."""
    state = torch.zeros(1, net.state_size)
    parts = []
    for chunk in torch.tensor(features).split(ROWS_AT_ONCE):
        dynamic_v, state = net(chunk[None].contiguous(), state)
        parts.append(dynamic_v[0])
    return torch.cat(parts).numpy()
