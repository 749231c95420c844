"""Writes a recorded step as an ONNX model in float32, for any number of cells.

The model has no `If` or other control flow, which the importers for microcontrollers lack.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import count
from typing import Any

import numpy as np
import onnx
from onnx import helper, numpy_helper

from cellsmith.common.arrays import FloatArray
from cellsmith.learning.graph import SELDOM, Graph, Operand, Value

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

    def op(self, kind: str, *given: Operand, width: int | None = None, detail: Any = None) -> Value:
        if kind == "If":
            kind, detail = "Where", SELDOM
        return super().op(kind, *given, width=width, detail=detail)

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
            else:
                operands, given = [names[one.index] for one in value.operands], dict[str, Any]()
                if value.kind in ("Gather", "ReduceSum"):
                    indices = value.detail if value.kind == "Gather" else [1]
                    operands.append(self._tensor(indices, np.int64))
                if value.kind in ("Gather", "Concat"):
                    given["axis"] = 1
                if value.detail is SELDOM:
                    given["doc_string"] = SELDOM
                name = names[value.index] = f"{value.kind.lower()}_{next(self._numbers)}"
                nodes.append(helper.make_node(value.kind, operands, [name], **given))
        return nodes

    def _tensor(self, numbers: Any, dtype: type) -> str:
        tensor = numpy_helper.from_array(np.asarray(numbers, dtype))
        content = tensor.SerializeToString()
        tensor.name = f"constant_{len(self._tensors)}"
        return self._tensors.setdefault(content, tensor).name


def with_branches(model: onnx.ModelProto) -> onnx.ModelProto:
    """A copy in which each `Where` that is marked `SELDOM` is an `If`, for a runtime that has one.

    It gives the same bits. An EKF's step takes a third of the time, since it skips its start.
    """
    copy = onnx.ModelProto()
    copy.CopyFrom(model)
    del copy.graph.node[:]
    results = [one.name for one in model.graph.output]
    copy.graph.node.extend(_branched(list(model.graph.node), results, set()))
    return copy


def _branched(
    nodes: Sequence[onnx.NodeProto], results: Iterable[str], known: set[str]
) -> Iterator[onnx.NodeProto]:
    """The nodes that give `results` from the `known` values, with what is seldom needed inside."""
    wanted, eager = set(results), []
    for node in reversed(nodes):
        if node.output[0] in wanted and node.output[0] not in known:
            wanted.update(node.input[::2] if node.doc_string == SELDOM else node.input)
            eager.append(node)
    for node in reversed(eager):
        if node.doc_string != SELDOM:
            yield node
            continue
        (condition, seldom, usual), (name,) = node.input, node.output
        then = [
            *_branched(nodes, [seldom], known | wanted),
            helper.make_node("Where", node.input, [f"{name}_then"]),
        ]
        other = [helper.make_node("Identity", [usual], [f"{name}_else"])]
        flags, highest, is_any = (f"{name}_{one}" for one in ("flags", "highest", "any"))
        yield helper.make_node("Cast", [condition], [flags], to=onnx.TensorProto.FLOAT)
        yield helper.make_node("ReduceMax", [flags], [highest], keepdims=0)
        yield helper.make_node("Cast", [highest], [is_any], to=onnx.TensorProto.BOOL)
        yield helper.make_node(
            "If", [is_any], [name], then_branch=_branch(then), else_branch=_branch(other)
        )


def _branch(nodes: Sequence[onnx.NodeProto]) -> onnx.GraphProto:
    result = helper.make_tensor_value_info(nodes[-1].output[0], onnx.TensorProto.FLOAT, None)
    return helper.make_graph(nodes, result.name, [], [result])


def _matrices(values: Mapping[str, Value]) -> list[onnx.ValueInfoProto]:
    return [
        helper.make_tensor_value_info(name, onnx.TensorProto.FLOAT, ["cells", value.width])
        for name, value in values.items()
    ]
