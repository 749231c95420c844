"""One text of a step for both NumPy and ONNX.

A step is written as ordinary NumPy arithmetic on `Value`s, which records it as a graph.
`NumpyGraph` then runs that in float64, as the reference, and `OnnxGraph` writes it in float32.
A value is a matrix with a row for each cell. An array that meets one is a constant of all cells.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import groupby
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from numpy.typing import ArrayLike

from cellsmith.common.arrays import FloatArray

# By their names in ONNX. NumPy holds a value as `[column, cell]`, so that a column is contiguous.
OPERATIONS: dict[str, Callable[..., Any]] = {
    "Abs": np.abs,
    "Add": np.add,
    "And": np.bitwise_and,
    "Concat": lambda *parts: np.concatenate(parts),
    "Div": np.divide,
    "Equal": np.equal,
    "Gather": lambda values, detail: values.take(detail, axis=0),
    "Greater": np.greater,
    "GreaterOrEqual": np.greater_equal,
    "Interpolate": lambda values, detail: np.interp(values, *detail),
    "LessOrEqual": np.less_equal,
    "MatMul": lambda values, matrix: matrix @ values,
    "Max": np.maximum,
    "Min": np.minimum,
    "Mul": np.multiply,
    "Neg": np.negative,
    "ReduceSum": partial(np.add.reduce, keepdims=True),
    "Sigmoid": lambda values: 0.5 + 0.5 * np.tanh(0.5 * values),
    "Sign": np.sign,
    "Sqrt": np.sqrt,
    "Sub": np.subtract,
    "Tanh": np.tanh,
    "Where": np.where,
}
UFUNCS = {one: name for name, one in OPERATIONS.items() if isinstance(one, np.ufunc)}
# In ONNX a `seldom_where` is a plain Where, with this as its documentation.
SELDOM = "The condition seldom holds."


@dataclass(frozen=True, eq=False, repr=False)
class Value(NDArrayOperatorsMixin):
    graph: "Graph"
    index: int  # Every operand's is lower.
    kind: str  # An operation, or Input, Constant or If.
    operands: tuple["Value", ...]
    width: int
    detail: Any = None  # An input's name, a constant's matrix, or what an operation is set to.

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *operands: Any, **_: Any) -> "Value":
        if ufunc is np.matmul:
            return self.graph.op("MatMul", *operands, width=np.shape(operands[1])[1])
        return self.graph.op(UFUNCS[ufunc], *operands)

    def columns(self, indices: Iterable[int]) -> "Value":
        chosen = np.array(list(indices), np.int64)
        return self.graph.op("Gather", self, width=len(chosen), detail=chosen)

    def split(self, widths: Sequence[int]) -> list["Value"]:
        ends = np.cumsum(widths)
        return [self.columns(range(end - n, end)) for end, n in zip(ends, widths, strict=True)]

    def with_columns(self, indices: Sequence[int], values: "Value") -> "Value":
        order = np.arange(self.width)
        order[list(indices)] = self.width + np.arange(values.width)
        return join(self, values).columns(order)

    def clip(self, low: "Operand", high: "Operand") -> "Value":
        return self.at_least(low).at_most(high)

    def at_most(self, high: "Operand") -> "Value":
        return self.graph.op("Min", self, high)

    def at_least(self, low: "Operand") -> "Value":
        return self.graph.op("Max", self, low)

    def relu(self) -> "Value":
        return self.at_least(0.0)

    def sigmoid(self) -> "Value":
        return self.graph.op("Sigmoid", self)

    def row_sum(self) -> "Value":
        return self.graph.op("ReduceSum", self, width=1)

    def row_min(self) -> "Value":
        if self.width == 1:
            return self
        half = (self.width + 1) // 2
        first, last = self.columns(range(half)), self.columns(range(self.width - half, self.width))
        return self.graph.op("Min", first, last).row_min()

    def row_max(self) -> "Value":
        return -(-self).row_min()

    def affine(self, layer: FloatArray) -> "Value":
        """`layer` has a row for each output: its bias, then its weights."""
        return self @ layer[:, 1:].T + layer[:, 0]


Operand = Value | ArrayLike


class Graph:
    """Records operations. One on constants alone is done at once, and none is recorded twice."""

    def __init__(self) -> None:
        self.values: list[Value] = []
        self._recorded: dict[tuple[Any, ...], Value] = {}

    def input(self, name: str, width: int = 1) -> Value:
        return self._record("Input", (), width, name)

    def constant(self, numbers: Operand) -> Value:
        if isinstance(numbers, Value):
            return numbers
        matrix = np.array(numbers, float, ndmin=2)
        return self._record("Constant", (), matrix.shape[1], matrix)

    def op(self, kind: str, *given: Operand, width: int | None = None, detail: Any = None) -> Value:
        """By default the result is as wide as its operands, of which some may be one column."""
        operands = tuple(map(self.constant, given))
        if all(map(_is_constant, operands)):
            return self.constant(_function(kind, detail)(*(one.detail.T for one in operands)).T)
        if width is None:
            (width,) = np.broadcast_shapes(*((one.width,) for one in operands))
        return self._record(kind, operands, width, detail)

    def interpolate(self, column: Value, knots: FloatArray, values: FloatArray) -> Value:
        """Looks a column up in a table that is linear between its knots and held beyond them."""
        return self.op("Interpolate", column, detail=np.array([knots, values], float))

    def needed(self, results: Iterable[Value], known: set[int]) -> list[Value]:
        """What gives `results` from the `known` indices, in order, but for what an If may skip."""
        wanted = {one.index for one in results}
        for value in reversed(self.values):
            if value.index in wanted and value.index not in known:
                eager = value.operands[::2] if value.kind == "If" else value.operands
                wanted.update(one.index for one in eager)
        return [self.values[index] for index in sorted(wanted - known)]

    def _record(self, kind: str, operands: tuple[Value, ...], width: int, detail: Any) -> Value:
        content = detail.tobytes() if isinstance(detail, np.ndarray) else detail
        key = (kind, width, content, *(one.index for one in operands))
        if key not in self._recorded:
            self._recorded[key] = Value(self, len(self.values), kind, operands, width, detail)
            self.values.append(self._recorded[key])
        return self._recorded[key]


def where(condition: Value, if_true: Operand, if_false: Operand) -> Value:
    return condition.graph.op("Where", condition, if_true, if_false)


def seldom_where(condition: Value, if_true: Value, if_false: Value) -> Value:
    """`where`, but a step in which no cell meets the condition does not work out `if_true`."""
    return condition.graph.op("If", condition, if_true, if_false)


def join(*parts: Operand) -> Value:
    """The parts' columns side by side. At least one part is a value."""
    graph = next(part.graph for part in parts if isinstance(part, Value))
    values = [value for value in map(graph.constant, parts) if value.width]
    varying = [value for value in values if not _is_constant(value)]
    blocks: list[Value] = []
    for is_constant, group in groupby(values, _is_constant):
        if is_constant:
            row = graph.constant(np.hstack([one.detail for one in group]))
            # A constant has one row, and is spread over the cells by adding it to their zeros.
            blocks.append(varying[0].columns([0]) * 0.0 + row if varying else row)
        else:
            blocks += group
    return graph.op("Concat", *blocks, width=sum(block.width for block in blocks))


def kahan_add(total: Value, remainder: Value, amount: Value) -> tuple[Value, Value]:
    """Compensated summation: what rounding drops is kept, so that small amounts still count."""
    step = amount + remainder
    moved = total + step
    return moved, step - (moved - total)


def lag_gain(elapsed: Any) -> Any:
    """1 − exp(−elapsed). ONNX has no expm1, and this form also keeps the digits of a small one."""
    half = np.tanh(np.multiply(elapsed, 0.5))
    return 2.0 * half / (1.0 + half)


class NumpyGraph(Graph):
    def finish(self, outputs: Mapping[str, Value]) -> "NumpyStep":
        return NumpyStep(self, outputs)


class NumpyStep:
    """Called with each input as `[column, cell]`, it gives each output so, by name."""

    def __init__(self, graph: Graph, outputs: Mapping[str, Value]) -> None:
        self._graph, self._outputs = graph, {name: one.index for name, one in outputs.items()}
        self._inputs = {one.detail: one.index for one in graph.values if one.kind == "Input"}
        self._slots: list[Any] = [
            one.detail.T if _is_constant(one) else None for one in graph.values
        ]
        given = {one.index for one in graph.values if not one.operands}
        self._run = self._compiled(list(outputs.values()), given)

    def __call__(self, **inputs: FloatArray) -> dict[str, FloatArray]:
        for name, index in self._inputs.items():
            self._slots[index] = inputs[name]
        self._run()
        return {name: self._slots[index] for name, index in self._outputs.items()}

    def _compiled(self, results: list[Value], known: set[int]) -> Callable[[], None]:
        values, slots = self._graph.needed(results, known), self._slots
        known = known | {value.index for value in values}
        calls = []
        for value in values:
            operands = [one.index for one in value.operands]
            if value.kind == "If":
                calls.append((value.index, self._if(value.operands[1], known), operands[::2]))
            else:
                calls.append((value.index, _function(value.kind, value.detail), operands))
        fetch = slots.__getitem__

        def run() -> None:
            for index, function, operands in calls:
                slots[index] = function(*map(fetch, operands))

        return run

    def _if(self, if_true: Value, known: set[int]) -> Callable[..., FloatArray]:
        branch = self._compiled([if_true], known)

        def choose(condition: FloatArray, if_false: FloatArray) -> FloatArray:
            if not condition.any():
                return if_false
            branch()
            return np.where(condition, self._slots[if_true.index], if_false)

        return choose


def _is_constant(value: Value) -> bool:
    return value.kind == "Constant"


def _function(kind: str, detail: Any) -> Callable[..., Any]:
    return OPERATIONS[kind] if detail is None else partial(OPERATIONS[kind], detail=detail)
