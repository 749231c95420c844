"""Writes an ONNX graph with ordinary arithmetic, so that a step reads like its equations."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import count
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
        self._constants: dict[bytes, onnx.TensorProto] = {}
        self._names = count()
        self._inputs: list[onnx.ValueInfoProto] = []

    def input(self, name: str, width: int = 1) -> "Value":
        self._inputs.append(_matrix(name, width))
        return Value(self, name)

    def constant(self, values: ArrayLike, dtype: type = np.float32) -> "Value":
        tensor = numpy_helper.from_array(np.asarray(values, dtype))
        content = tensor.SerializeToString()
        tensor.name = f"constant_{len(self._constants)}"
        return Value(self, self._constants.setdefault(content, tensor).name)

    def op(self, kind: str, *operands: "Operand", **attributes: Any) -> "Value":
        names = [(one if isinstance(one, Value) else self.constant(one)).name for one in operands]
        name = f"{kind.lower()}_{next(self._names)}"
        self._nodes.append(helper.make_node(kind, names, [name], **attributes))
        return Value(self, name)

    def join(self, *values: "Value") -> "Value":
        return self.op("Concat", *values, axis=1)

    def where(self, wanted: "Value", make: Callable[[], "Value"], otherwise: "Value") -> "Value":
        """What `make` gives in the rows where `wanted` is 1. It is skipped if there are none."""
        outer, branches = self._nodes, {}
        for name, build in (
            ("then_branch", lambda: wanted.choose(make(), otherwise)),
            ("else_branch", lambda: otherwise.apply("Identity")),
        ):
            self._nodes = []
            result = helper.make_tensor_value_info(build().name, onnx.TensorProto.FLOAT, None)
            branches[name] = helper.make_graph(self._nodes, name, [], [result])
        self._nodes = outer
        return wanted.apply("ReduceMax", keepdims=0).apply("Greater", 0.0).apply("If", **branches)

    def finish(self, outputs: Mapping[str, tuple["Value", int]], doc: str) -> onnx.ModelProto:
        """`outputs` gives each output's value and width."""
        named = [helper.make_node("Identity", [v.name], [name]) for name, (v, _) in outputs.items()]
        graph = helper.make_graph(
            [*self._nodes, *named],
            "step",
            self._inputs,
            [_matrix(name, width) for name, (_, width) in outputs.items()],
            list(self._constants.values()),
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

    def flag(self, comparison: str, other: "Operand") -> "Value":
        """1 where the comparison holds, and 0 where it does not."""
        return self.apply(comparison, other).apply("Cast", to=onnx.TensorProto.FLOAT)

    def choose(self, if_set: "Operand", if_not: "Operand") -> "Value":
        return self.apply("Greater", 0.0).apply("Where", if_set, if_not)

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


class State:
    """What a step carries to the next, as one matrix. Parts are kept in the order taken."""

    def __init__(self, graph: Graph) -> None:
        self._graph = graph
        self._widths: list[int] = []
        self._kept: list[Value] = []

    def take(self, width: int = 1) -> Value:
        first = sum(self._widths)
        self._widths.append(width)
        return Value(self._graph, "state").columns(range(first, first + width))

    def keep(self, *parts: Value) -> None:
        self._kept += parts

    def finish(self, unchanged: Value | None = None) -> tuple[Value, int]:
        """The next state and its width. It is the last one in the rows where `unchanged` is 1."""
        width = sum(self._widths)
        last = self._graph.input("state", width)
        parts = (part for part, size in zip(self._kept, self._widths, strict=True) if size)
        following = self._graph.join(*parts)
        return following if unchanged is None else unchanged.choose(last, following), width


def add_keeping_digits(total: Value, remainder: Value, amount: Value) -> tuple[Value, Value]:
    """What rounding drops is kept for the next time, so that small amounts still count."""
    step = amount + remainder
    moved = total + step
    return moved, step - (moved - total)


def _matrix(name: str, width: int) -> onnx.ValueInfoProto:
    return helper.make_tensor_value_info(name, onnx.TensorProto.FLOAT, ["cells", width])
