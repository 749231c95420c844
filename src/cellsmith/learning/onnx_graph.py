"""Writes a recorded step as an ONNX model in float32, for any number of cells."""

from collections.abc import Iterable, Mapping
from itertools import count
from typing import Any

import numpy as np
import onnx
from onnx import helper, numpy_helper

from cellsmith.common.arrays import FloatArray
from cellsmith.learning.graph import Graph, Value

OPSET = 17
IR_VERSION = 8
DOC = (
    "One step of {what}, for any number of cells. Start with a state of zeros, pass each "
    "next_state back as state, and step once every {period_s:g} s. Positive current charges."
)

Names = dict[int, str]  # Of the values that are written, by index.


class OnnxGraph(Graph):
    def __init__(self) -> None:
        super().__init__()
        self._tensors: dict[bytes, onnx.TensorProto] = {}
        self._numbers = count()

    def interpolate(self, column: Value, knots: FloatArray, values: FloatArray) -> Value:
        """Sums the segments between the middle knot and the column, since ONNX has no search."""
        middle = len(knots) // 2
        covered = ((column - knots[:-1]) / np.diff(knots)).clip(0.0, 1.0)
        below = np.arange(len(knots) - 1) < middle
        return (covered - below) @ np.diff(values)[:, None] + values[middle]

    def finish(self, outputs: Mapping[str, Value], doc: str) -> onnx.ModelProto:
        inputs = {one.detail: one for one in self.values if one.kind == "Input"}
        names = {one.index: name for name, one in inputs.items()}
        nodes = self._nodes(outputs.values(), names)
        nodes += [helper.make_node("Identity", [names[v.index]], [n]) for n, v in outputs.items()]
        graph = helper.make_graph(
            nodes, "step", _matrices(inputs), _matrices(outputs), list(self._tensors.values())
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

    def _nodes(self, results: Iterable[Value], names: Names) -> list[onnx.NodeProto]:
        """Those that give `results`, whose names are added to `names`."""
        nodes: list[onnx.NodeProto] = []
        for value in self.needed(results, set(names)):
            if value.kind == "Constant":
                names[value.index] = self._tensor(value.detail, np.float32)
            elif value.kind == "If":
                names[value.index] = self._if(nodes, names, *value.operands)
            else:
                operands, axis = [names[one.index] for one in value.operands], {}
                if value.kind in ("Gather", "ReduceSum"):
                    indices = value.detail if value.kind == "Gather" else [1]
                    operands.append(self._tensor(indices, np.int64))
                if value.kind in ("Gather", "Concat"):
                    axis = {"axis": 1}
                names[value.index] = self._add(nodes, value.kind, *operands, **axis)
        return nodes

    def _if(
        self, nodes: list[onnx.NodeProto], names: Names, wanted: Value, then: Value, other: Value
    ) -> str:
        inner, condition, kept = dict(names), names[wanted.index], names[other.index]
        branches = {"then_branch": self._nodes([then], inner), "else_branch": []}
        self._add(branches["then_branch"], "Where", condition, inner[then.index], kept)
        self._add(branches["else_branch"], "Identity", kept)
        graphs = {
            name: helper.make_graph(
                branch,
                name,
                [],
                [helper.make_tensor_value_info(branch[-1].output[0], onnx.TensorProto.FLOAT, None)],
            )
            for name, branch in branches.items()
        }
        flags = self._add(nodes, "Cast", condition, to=onnx.TensorProto.FLOAT)
        highest = self._add(nodes, "ReduceMax", flags, keepdims=0)
        is_any = self._add(nodes, "Greater", highest, self._tensor(0.0, np.float32))
        return self._add(nodes, "If", is_any, **graphs)

    def _add(self, nodes: list[onnx.NodeProto], kind: str, *operands: str, **given: Any) -> str:
        name = f"{kind.lower()}_{next(self._numbers)}"
        nodes.append(helper.make_node(kind, operands, [name], **given))
        return name

    def _tensor(self, numbers: Any, dtype: type) -> str:
        tensor = numpy_helper.from_array(np.asarray(numbers, dtype))
        content = tensor.SerializeToString()
        tensor.name = f"constant_{len(self._tensors)}"
        return self._tensors.setdefault(content, tensor).name


def _matrices(values: Mapping[str, Value]) -> list[onnx.ValueInfoProto]:
    return [
        helper.make_tensor_value_info(name, onnx.TensorProto.FLOAT, ["cells", value.width])
        for name, value in values.items()
    ]
