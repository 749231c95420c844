"""What every SOC estimator provides."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass
from typing import ClassVar, Self

import onnx

from cellsmith.cell.constants import (
    float_bytes,
    in_float32,
    ocv_constants,
    range_constants,
    step_constants,
)
from cellsmith.cell.net import Net
from cellsmith.cell.state import StateField, StateLayout, cell_fields
from cellsmith.cell.stepping import STARTED, StateMatrix
from cellsmith.common.arrays import FloatArray
from cellsmith.learning.graph import Graph, Value, where
from cellsmith.learning.onnx_graph import DOC, OnnxGraph
from cellsmith.soc.estimators.inputs import NO_VOLTAGE, SocInputs
from cellsmith.soc.estimators.spec import EstimatorSpec, Output

# These open the state of every estimator's ONNX, where the C has its init functions.
OPENING = (StateField("hinted", "1 to start at the hint."), StateField("hint"), STARTED)
VOLTAGE_DOC = " voltage_v may be NaN where there is none."
HINT_DOC = " To start at a known SOC, set the first two numbers of the state to 1 and that SOC."

Readings = dict[str, Value]  # A missing voltage is `NO_VOLTAGE`.
Stepped = tuple[dict[str, Value], StateMatrix]  # The outputs, and the next state.


@dataclass(frozen=True)
class Estimate:
    """Arrays are `[run, time]`. Each row's estimate has seen that row's readings."""

    soc: FloatArray
    soc_std: FloatArray | None = None
    current_offset_a: FloatArray | None = None  # What the sensor reads above the truth.
    sensor_fault: FloatArray | None = None  # The sum of the `SensorFault`s that are found.


class Estimator(ABC):
    template: ClassVar[str]  # Its C is `<template>.c.j2`, beside this file.
    title: str  # As in "SOC by coulomb counting".
    fields: Sequence[StateField]  # Its own state, which comes before that of its `cell_net`.
    takes_hint: ClassVar[bool] = False
    outputs: tuple[Output, ...] = ("soc",)  # The fields that its estimates have.

    def __init__(self, spec: EstimatorSpec) -> None:
        self.spec = spec
        self.hint: float | None = None

    def starting_at(self, soc: float | None) -> Self:
        """The same estimator, told where each run starts. Training and scoring never tell it."""
        told = copy(self)
        told.hint = soc
        return told

    @property
    def why_no_c(self) -> str | None:
        """None if it can be exported."""
        return None

    def cell_net(self) -> Net | None:
        """The net of a voltage family that its C and its ONNX step, if there is one."""
        return None

    @property
    def state(self) -> StateLayout:
        """What the C keeps for each cell."""
        net = self.cell_net()
        net_fields = cell_fields(net.features, net.state_size) if net else []
        return StateLayout([*self.fields, *net_fields])

    def constants(self) -> dict[str, FloatArray]:
        """Every constant in the C but a net's layers."""
        ranges = range_constants(SocInputs.of(self.spec))
        return in_float32({**step_constants(), **ranges, **ocv_constants(self.spec)})

    def layers(self) -> dict[str, FloatArray]:
        """The C's fully connected layers. Each has a row for each output: bias, then weights."""
        return net.layers() if (net := self.cell_net()) else {}

    @property
    def constant_bytes(self) -> int:
        """What the byte budget is held against."""
        return float_bytes(self.constants() | self.layers())

    @property
    def weight_count(self) -> int:
        """The numbers that were fitted, the OCV curve aside."""
        return 0

    @abstractmethod
    def run(
        self, voltage_v: FloatArray, current_a: FloatArray, temperature_c: FloatArray
    ) -> Estimate:
        """Arrays are `[run, time]` at the spec's period, and every run starts afresh.

        A voltage may be NaN where there is none. So may the temperature, if training had none.
        """

    @abstractmethod
    def step(self, readings: Readings, state: StateMatrix) -> Stepped:
        """One period, for NumPy and ONNX."""

    def record_step(self, graph: Graph) -> dict[str, Value]:
        """Records one period, from raw readings and `state` to the outputs and `next_state`."""
        sensed = SocInputs.of(self.spec)
        readings = {signal: graph.input(signal) for signal in sensed.inputs}
        voltage_v = readings["voltage_v"]
        readings["voltage_v"] = where(has_voltage(voltage_v), voltage_v, NO_VOLTAGE)
        if sensed.reads_temperature:
            span_c = sensed.ranges["temperature_c"]
            readings["temperature_c"] = readings["temperature_c"].clip(*span_c)
        outputs, after = self.step(readings, StateMatrix.of(graph, self._step_layout))
        return outputs | {"soc": outputs["soc"].clip(0.0, 1.0), "next_state": after.matrix}

    def onnx(self) -> onnx.ModelProto:
        graph, doc = OnnxGraph(), DOC.format(what="an SOC estimator", period_s=self.spec.period_s)
        outputs = self.record_step(graph)
        # Programs unpack the outputs of release 0.1.0 by place, so this is read from the state.
        watches = outputs.pop("sensor_fault", None) is not None
        model = graph.finish(outputs, doc + VOLTAGE_DOC + HINT_DOC * self.takes_hint)
        if watches:
            (column,) = self._step_layout.columns("faults")
            model.metadata_props.add(key="sensor_fault_column", value=str(column))
        return model

    @property
    def _step_layout(self) -> StateLayout:
        return StateLayout([*OPENING, *self.state.fields])


def has_voltage(voltage_v: Value) -> Value:
    return voltage_v >= 0.0
