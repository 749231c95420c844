"""A whole voltage model: features, net and OCV curve."""

from dataclasses import dataclass

import numpy as np
import onnx
import pandas as pd
import torch

from cellsmith.cell.constants import (
    counting_constants,
    coverage_constants,
    feature_constants,
    float_bytes,
    in_float32,
    ocv_constants,
    period_constants,
    range_constants,
    step_constants,
)
from cellsmith.cell.families import family_named
from cellsmith.cell.net import Net
from cellsmith.cell.spec import ModelSpec
from cellsmith.cell.state import UNITS, StateField, StateLayout, cell_fields
from cellsmith.cell.stepping import OcvTable, StateMatrix, Updates, step_features, step_layout
from cellsmith.common.arrays import FloatArray, equal_runs
from cellsmith.common.errors import InputError
from cellsmith.learning.graph import Graph, Value
from cellsmith.learning.integer import IntegerNet, integer_bytes
from cellsmith.learning.onnx_graph import DOC, OnnxGraph
from cellsmith.signals.features import HELD_SIGNALS, feature_table

ROWS_AT_ONCE = 20_000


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
        return self.net.chain_inputs(torch.tensor(features)).detach().numpy()

    def open_circuit_v(self, rows: pd.DataFrame) -> FloatArray:
        return self.spec.open_circuit_v(rows["soc"].to_numpy(np.float32))

    def constants(self) -> dict[str, FloatArray]:
        """Every constant in the C but the net's layers."""
        spec, net = self.spec, self.net
        return in_float32(
            {
                **step_constants(),
                **period_constants(spec, recurrent=net.state_size > 0),
                **range_constants(spec),
                **counting_constants(spec),
                **feature_constants(net.features),
                **ocv_constants(spec),
                **net.constants(),
            }
        ) | coverage_constants(spec)

    @property
    def constant_bytes(self) -> int:
        """What the byte budget is held against."""
        layers, format = self.net.layers(), self.spec.number_format
        layer_bytes = float_bytes(layers) if format == "float32" else integer_bytes(layers, format)
        return float_bytes(self.constants()) + layer_bytes

    @property
    def state(self) -> StateLayout:
        """What the C keeps for each cell. C has no empty struct."""
        unused = StateField("unused", "This model remembers nothing.")
        return StateLayout(cell_fields(self.net.features, self.net.state_size) or [unused])

    @property
    def state_bytes(self) -> int:
        return self.state.size_bytes

    def record_features(self, graph: Graph) -> tuple[dict[str, Value], StateMatrix, Value, Updates]:
        """Records a step up to the net: the held signals, the state, its features and updates."""
        spec, net = self.spec, self.net
        raw = {signal: graph.input(signal) for signal in spec.inputs}
        held = {n: v.clip(*spec.ranges[n]) if n in HELD_SIGNALS else v for n, v in raw.items()}
        state = StateMatrix.of(graph, step_layout(spec, net.state_size))
        return held, state, *step_features(net.features, held, state, spec.period_s)

    def onnx(self) -> onnx.ModelProto:
        """One step, from raw signals and a state to the voltage and the next state."""
        spec, net, graph = self.spec, self.net, OnnxGraph()
        held, state, features, updates = self.record_features(graph)
        dynamic_v, updates[UNITS] = net.step(features, state[UNITS])
        ocv = OcvTable(spec.ocv)
        outputs = {
            "voltage_v": (ocv.above_middle_v(held["soc"]) + dynamic_v) + ocv.middle_v,
            "next_state": state.replaced(updates).matrix,
        }
        return graph.finish(outputs, DOC.format(what="a cell model", period_s=spec.period_s))

    @property
    def weight_count(self) -> int:
        """The numbers that were fitted, the OCV curve aside."""
        return sum(parameter.numel() for parameter in self.net.parameters())


@torch.no_grad()
def run_integer(net: Net, integer: IntegerNet, features: FloatArray) -> FloatArray:
    """The dynamic voltage in each row, with `integer` standing in for the net's layers."""
    rows = torch.tensor(features)
    outputs = torch.tensor(integer.run(net.chain_inputs(rows).numpy()))
    return net.chain_voltage(outputs, rows).numpy()


def run_net(net: Net, features: FloatArray) -> FloatArray:
    """The dynamic voltage over one unbroken run of rows, from a fresh state."""
    return net.run(torch.tensor(features)[None], ROWS_AT_ONCE)[0].numpy()
