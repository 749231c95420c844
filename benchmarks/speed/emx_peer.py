"""The nets as ONNX graphs of the operators that suit them, and emx-onnx-cgen's C for those."""

from typing import Any

import numpy as np
from emx_onnx_cgen.compiler import Compiler, CompilerOptions
from onnx import NodeProto, TensorProto, ValueInfoProto, helper, numpy_helper

from benchmarks.speed.nets import Workload
from benchmarks.speed.peer_side import ENTRY, Peer
from cellsmith.cell.families.lstm import Lstm
from cellsmith.common.arrays import FloatArray
from cellsmith.learning.integer import LARGEST_ACTIVATION, IntegerNet

ONNX_GATE_ORDER = [0, 3, 1, 2]  # Input, output, forget and candidate, by their places in PyTorch.
DENSE_FORMS = ("Gemm", "transposed Gemm", "MatMul")

Shapes = dict[str, tuple[int, ...]]


class _Graph:
    def __init__(self) -> None:
        self._nodes: list[NodeProto] = []
        self._constants: list[TensorProto] = []
        self._declared: list[ValueInfoProto] = []

    def add(self, operator: str, *inputs: Any, outputs: tuple[str, ...] = (), **fields: Any) -> str:
        """An input is a value's name or a constant. Gives the name of the node's first output."""
        names = [value if isinstance(value, str) else self._constant(value) for value in inputs]
        outputs = outputs or (f"value_{len(self._nodes)}",)
        self._nodes.append(helper.make_node(operator, names, outputs, **fields))
        return outputs[0]

    def declare(self, value: str, kind: int, shape: tuple[int, ...]) -> None:
        """For the output of an operator that ONNX's shape inference does not know."""
        self._declared.append(helper.make_tensor_value_info(value, kind, shape))

    def as_c(self, inputs: Shapes, outputs: Shapes) -> str:
        """The first of `outputs` is the last node's."""
        self._nodes[-1].output[0] = next(iter(outputs))
        given, answers = (
            [helper.make_tensor_value_info(n, TensorProto.FLOAT, s) for n, s in shapes.items()]
            for shapes in (inputs, outputs)
        )
        model = helper.make_model(
            helper.make_graph(
                self._nodes, ENTRY, given, answers, self._constants, value_info=self._declared
            ),
            opset_imports=[helper.make_opsetid("", 20), helper.make_opsetid("com.microsoft", 1)],
            ir_version=10,
        )
        # With no threshold the weights stay in the C, and are not read from a file.
        return Compiler(CompilerOptions(model_name=ENTRY, large_weight_threshold=0)).compile(model)

    def _constant(self, values: Any) -> str:
        array = np.asarray(values)
        array = array.astype(np.float32) if array.dtype.kind == "f" else array
        self._constants.append(numpy_helper.from_array(array, f"constant_{len(self._constants)}"))
        return self._constants[-1].name


def _sources(workload: Workload) -> dict[str, str]:
    net = workload.model.net
    if workload.integer:
        return {"MatMulInteger16": _integer_chain(workload.integer)}
    if isinstance(net, Lstm):
        return {"LSTM": _lstm(net)}
    return {form: _chain(list(net.layers().values()), form) for form in DENSE_FORMS}


def _chain(layers: list[FloatArray], form: str) -> str:
    graph, values = _Graph(), "features"
    for rows in layers:
        bias, weights = rows[:, 0], rows[:, 1:]
        if form == "MatMul":
            values = graph.add("Add", graph.add("MatMul", values, weights.T), bias)
        elif form == "Gemm":
            values = graph.add("Gemm", values, weights.T, bias)
        else:
            values = graph.add("Gemm", values, weights, bias, transB=1)
        if rows is not layers[-1]:
            values = graph.add("Relu", values)
    return graph.as_c({"features": (1, layers[0].shape[1] - 1)}, {"output": (1, 1)})


def _integer_chain(net: IntegerNet) -> str:
    graph, limit = _Graph(), LARGEST_ACTIVATION
    values = graph.add("Mul", graph.add("Sub", "features", net.input_centre), net.input_scale)
    values = graph.add("Clip", values, -float(limit), float(limit))
    for layer in net.layers.values():
        # The last layer is padded to two outputs, of which only the first is needed.
        units = slice(1 if layer.shift is None else None)
        values = graph.add("Cast", values, to=TensorProto.INT16)
        sums = graph.add("MatMulInteger16", values, layer.weights[units].T, domain="com.microsoft")
        graph.declare(sums, TensorProto.INT32, (1, len(layer.bias[units])))
        values = graph.add("Add", sums, layer.bias[units])
        if layer.shift is not None:
            values = graph.add("Div", values, np.int32(1 << layer.shift))
            values = graph.add("Clip", values, np.int32(0), np.int32(limit))
    graph.add("Mul", graph.add("Cast", values, to=TensorProto.FLOAT), net.output_scale)
    return graph.as_c({"features": (1, len(net.input_scale))}, {"output": (1, 1)})


def _lstm(net: Lstm) -> str:
    from_features, from_units = (
        rows.reshape(4, net.units, -1)[ONNX_GATE_ORDER].reshape(1, *rows.shape)
        for rows in net.gate_layers()
    )
    bias = np.hstack([from_features[..., 0], from_units[..., 0]])
    weights = (from_features[..., 1:], from_units[..., 1:], bias)
    graph, head, count = _Graph(), net.output_layer().T, len(net.features)
    graph.add(
        "LSTM",
        *("features", *weights, "", "units", "memory"),
        outputs=("", "next_units", "next_memory"),
        hidden_size=net.units,
    )
    direct = graph.add("MatMul", "features", head[1 : 1 + count])
    recurrent = graph.add("MatMul", "next_units", head[1 + count :])
    graph.add("Add", graph.add("Add", direct, recurrent), head[0])
    state = (1, 1, net.units)
    return graph.as_c(
        {"features": (1, 1, count), "units": state, "memory": state},
        {"output": (1, 1, 1), "next_units": state, "next_memory": state},
    )


EMX_ONNX_CGEN = Peer("emx-onnx-cgen", _sources)
