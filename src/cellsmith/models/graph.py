"""Writes an ONNX graph with ordinary arithmetic, so that a step reads like its equations."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import onnx
from numpy.typing import ArrayLike
from onnx import helper, numpy_helper

OPSET = 17
IR_VERSION = 8


class Graph:
    """Every value is a float32 matrix with one row a cell."""

    def __init__(self) -> None:
        self._nodes: list[onnx.NodeProto] = []
        self._constants: list[onnx.TensorProto] = []
        self._inputs: list[onnx.ValueInfoProto] = []

    def input(self, name: str, width: int = 1) -> "Value":
        self._inputs.append(_matrix(name, width))
        return Value(self, name)

    def constant(self, values: ArrayLike, dtype: type = np.float32) -> "Value":
        name = f"constant_{len(self._constants)}"
        self._constants.append(numpy_helper.from_array(np.asarray(values, dtype), name))
        return Value(self, name)

    def op(self, kind: str, *operands: "Operand", **attributes: Any) -> "Value":
        names = [(one if isinstance(one, Value) else self.constant(one)).name for one in operands]
        name = f"{kind.lower()}_{len(self._nodes)}"
        self._nodes.append(helper.make_node(kind, names, [name], **attributes))
        return Value(self, name)

    def join(self, *values: "Value") -> "Value":
        return self.op("Concat", *values, axis=1)

    def finish(self, outputs: Mapping[str, tuple["Value", int]], doc: str) -> onnx.ModelProto:
        """`outputs` gives each output's value and width."""
        named = [helper.make_node("Identity", [v.name], [name]) for name, (v, _) in outputs.items()]
        graph = helper.make_graph(
            [*self._nodes, *named],
            "step",
            self._inputs,
            [_matrix(name, width) for name, (_, width) in outputs.items()],
            self._constants,
        )
        model = helper.make_model(
            graph,
            producer_name="cellsmith",
            doc_string=doc,
            ir_version=IR_VERSION,
            opset_imports=[helper.make_opsetid("", OPSET)],
        )
        onnx.checker.check_model(model, full_check=True)
        return model


@dataclass(frozen=True)
class Value:
    graph: Graph
    name: str

    def __add__(self, other: "Operand") -> "Value":
        return self.graph.op("Add", self, other)

    def __sub__(self, other: "Operand") -> "Value":
        return self.graph.op("Sub", self, other)

    def __mul__(self, other: "Operand") -> "Value":
        return self.graph.op("Mul", self, other)

    def __truediv__(self, other: "Operand") -> "Value":
        return self.graph.op("Div", self, other)

    def __matmul__(self, other: "Operand") -> "Value":
        return self.graph.op("MatMul", self, other)

    def apply(self, kind: str, *others: "Operand", **attributes: Any) -> "Value":
        return self.graph.op(kind, self, *others, **attributes)

    def columns(self, indices: Sequence[int]) -> "Value":
        return self.apply("Gather", self.graph.constant(indices, np.int64), axis=1)

    def clip(self, low: float, high: float) -> "Value":
        return self.apply("Clip", low, high)

    def row_sum(self) -> "Value":
        return self.apply("ReduceSum", self.graph.constant([1], np.int64))

    def interpolated(self, knots: ArrayLike, values: ArrayLike) -> "Value":
        """One column, looked up in a table that is linear between its knots and held beyond."""
        knots, values = np.asarray(knots), np.asarray(values)
        covered = ((self - knots[:-1]) / np.diff(knots)).clip(0.0, 1.0)
        return covered @ np.diff(values)[:, None] + values[0]

    def affine(self, layer: np.ndarray) -> "Value":
        """`layer` has a row for each output: its bias, then its weights."""
        return self @ layer[:, 1:].T + layer[:, 0]


Operand = Value | ArrayLike


def _matrix(name: str, width: int) -> onnx.ValueInfoProto:
    return helper.make_tensor_value_info(name, onnx.TensorProto.FLOAT, ["cells", width])
