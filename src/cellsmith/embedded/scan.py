"""Runs a filter's recorded step along time: as C where there is a compiler, or else in NumPy.

Both are in float64, and agree to rounding. The C is one small interpreter of the step's graph, so
it is built once for all filters, and it shares no line with the exported C that is checked.
"""

from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from functools import cache, cached_property, partial
from itertools import compress

import numpy as np

from cellsmith.common.arrays import FloatArray
from cellsmith.common.progress import progress
from cellsmith.embedded.rendering import render
from cellsmith.embedded.toolchain import Compiler, host_compiler, host_fma_flags, loaded_library
from cellsmith.learning.graph import NumpyGraph, Value

Arrays = Mapping[str, FloatArray]

NEXT = "next_"
LANES = 32  # The cells that the C steps side by side.
ROWS_AT_ONCE = 1024
THREADS = 2
FLAGS = (
    *("-O2", "-fopenmp-simd", "-fpeel-loops"),  # With -O3, GCC vectorises the wrong loop of a sum.
    *("-ffp-contract=fast", "-fno-math-errno", "-fno-trapping-math"),
)
# The graph's operations on single numbers, in C. A NaN spreads as it does in NumPy.
FORMULAS = {
    "Abs": "fabs(a)",
    "Add": "a + b",
    "And": "a * b",
    "Copy": "a",
    "Div": "a / b",
    "Equal": "a == b ? 1.0 : 0.0",
    "Greater": "a > b ? 1.0 : 0.0",
    "GreaterOrEqual": "a >= b ? 1.0 : 0.0",
    "LessOrEqual": "a <= b ? 1.0 : 0.0",
    "Max": "(a > b) | (a != a) ? a : b",
    "Min": "(a < b) | (a != a) ? a : b",
    "Mul": "a * b",
    "Neg": "-a",
    "Sigmoid": "0.5 + 0.5 * tanh(0.5 * a)",
    "Sign": "a > 0 ? 1.0 : a < 0 ? -1.0 : a",
    "Sqrt": "sqrt(a)",
    "Sub": "a - b",
    "Tanh": "tanh(a)",
    "Where": "a != 0 ? b : c",
}
KINDS = (*FORMULAS, "Dot", "Interpolate", "SkipUnless", "Return")


class Scan:
    """A step whose output `next_x` is its input `x` in the next row, and starts at zero."""

    def __init__(self, graph: NumpyGraph, outputs: Mapping[str, Value]) -> None:
        self._graph, self._outputs = graph, outputs
        self._states = {n.removeprefix(NEXT): v for n, v in outputs.items() if n.startswith(NEXT)}
        self._results = {n: v for n, v in outputs.items() if not n.startswith(NEXT)}

    def __call__(self, series: Arrays, fixed: Arrays) -> dict[str, FloatArray]:
        """Give the other outputs as `[row, column, cell]`, which is how `series` has its inputs.

        `fixed` has, as `[column, cell]`, the inputs that never change and any first state. An array
        with fewer cells than the others is repeated.
        """
        rows = len(next(iter(series.values())))
        cells = np.arange(max(one.shape[-1] for one in (*series.values(), *fixed.values())))
        fixed = {name: _of_cells(one, cells) for name, one in fixed.items()}
        found = np.empty((rows, sum(one.width for one in self._results.values()), len(cells)))
        lanes = LANES if len(cells) > 1 else 1
        if interpreter := _interpreter(self._compiler, lanes):
            run = partial(self._program.run, interpreter, lanes, series, fixed, found)
            if len(cells) <= LANES:  # A thread takes longer to start than a live step to run.
                run(cells)
            else:
                with ThreadPoolExecutor(THREADS) as pool:
                    list(pool.map(run, np.split(cells, cells[LANES::LANES])))
        else:
            self._in_numpy(series, fixed, found, cells)
        ends = np.cumsum([one.width for one in self._results.values()])
        return dict(zip(self._results, np.split(found, ends[:-1], axis=1), strict=True))

    @cached_property
    def _compiler(self) -> Compiler | None:
        return host_compiler()

    @cached_property
    def _program(self) -> "_Program":
        return _Program(self._graph, self._results.values(), self._states)

    def _in_numpy(
        self, series: Arrays, fixed: Arrays, found: FloatArray, cells: np.ndarray
    ) -> None:
        step = self._graph.finish(self._outputs)
        zeros = {name: np.zeros((one.width, len(cells))) for name, one in self._states.items()}
        given: dict[str, FloatArray] = {**zeros, **fixed}
        for row in progress(range(len(found)), "Filtering", unit="row"):
            after = step(**given, **{n: _of_cells(one[row], cells) for n, one in series.items()})
            given |= {name: after[NEXT + name] for name in self._states}
            found[row] = np.concatenate([after[name] for name in self._results])


class _Program:
    """A graph as instructions on numbered columns. Choosing and joining columns takes none."""

    def __init__(
        self, graph: NumpyGraph, results: Iterable[Value], states: Mapping[str, Value]
    ) -> None:
        self._graph, results = graph, list(results)
        self._instructions: list[list[int]] = []
        self._numbers: list[float] = []  # The weights of sums, and tables.
        self._terms: list[int] = []  # The column that each weight is for.
        self._first: list[float] = []  # What each column starts with.
        self._places: dict[int, list[int]] = {}  # Each value's columns, by its index.
        self._inputs = {v.detail: self._of(v) for v in graph.values if v.kind == "Input"}
        self._work_out([*results, *states.values()], set())
        # These are copies, since a result or a next state may be made of the present state.
        self._results = [self._add("Copy", column) for one in results for column in self._of(one)]
        moved = {n: [self._add("Copy", c) for c in self._of(one)] for n, one in states.items()}
        for name, columns in moved.items():
            for target, column in zip(self._inputs[name], columns, strict=True):
                self._instructions.append([KINDS.index("Copy"), target, column, 0, 0])
        self._drop_unread()
        self._add("Return")
        self._input_columns = {name: _ints(columns) for name, columns in self._inputs.items()}
        self._result_columns = _ints(self._results)
        self._first_values = np.array(self._first)[:, None]
        self._tables = _ints(self._instructions), np.array(self._numbers), _ints(self._terms)

    def run(
        self,
        interpreter: Callable[..., None],
        width: int,
        series: Arrays,
        fixed: Arrays,
        found: FloatArray,
        cells: np.ndarray,
    ) -> None:
        """Fill in `found` for these cells, of which the interpreter takes `width` at once."""
        lanes, spare = np.resize(cells, width), np.empty((len(self._first) + 1) * width)
        aligned = -spare.ctypes.data // spare.itemsize % width  # No column straddles a cache line.
        columns = spare[aligned : aligned - width].reshape(-1, width)
        columns[:] = self._first_values
        for name in self._inputs.keys() & fixed.keys():
            columns[self._input_columns[name]] = fixed[name][:, lanes]
        names = [name for name in series if name in self._inputs]
        inputs = _ints([column for name in names for column in self._inputs[name]])
        outputs = self._result_columns
        for start in range(0, len(found), ROWS_AT_ONCE):
            rows = slice(start, start + ROWS_AT_ONCE)
            count = len(found[rows])
            given, answers = (np.empty((count, len(one), width)) for one in (inputs, outputs))
            np.concatenate([_of_cells(series[n][rows], lanes) for n in names], axis=1, out=given)
            arrays = (*self._tables, columns, inputs, given, outputs, answers)
            interpreter(*(one.ctypes for one in arrays), count, len(inputs), len(outputs))
            found[rows, :, cells[0] : cells[-1] + 1] = answers[..., : len(cells)]

    def _work_out(self, results: list[Value], known: set[int]) -> None:
        values = [value for value in self._graph.needed(results, known) if value.operands]
        known = known | {value.index for value in values}
        for value in values:
            if value.kind == "If":
                met = self._sum(self._of(value.operands[0]))
                before = len(self._instructions)
                self._add("SkipUnless", met)
                self._work_out([value.operands[1]], known)
                self._instructions[before][3] = len(self._instructions) - before - 1
            self._places[value.index] = self._columns_of(value)

    def _drop_unread(self) -> None:
        """Leave out what no result depends on in any later row, such as a part of the state."""
        skip, read, count = KINDS.index("SkipUnless"), set(self._results), 0
        read.update(result for kind, result, *_ in self._instructions if kind == skip)
        while count < len(read):
            count = len(read)
            for kind, result, a, b, c in reversed(self._instructions):
                if result in read and KINDS[kind] == "Dot":
                    read.update(self._terms[a : a + b])
                elif result in read:
                    read.update((a, b, c) if KINDS[kind] in FORMULAS else (a,))
        kept = [result in read for _, result, *_ in self._instructions]
        for place, one in enumerate(self._instructions):
            if one[0] == skip:
                one[3] = sum(kept[place + 1 : place + 1 + one[3]])
        self._instructions = list(compress(self._instructions, kept))

    def _columns_of(self, value: Value) -> list[int]:
        if value.kind == "MatMul":
            values, matrix = value.operands
            return [self._dot(self._of(values), weights) for weights in matrix.detail.T]
        operands = [self._of(one) for one in value.operands]
        match value.kind:
            case "Gather":
                return [operands[0][index] for index in value.detail]
            case "Concat":
                return [column for one in operands for column in one]
            case "ReduceSum":
                return [self._sum(operands[0])]
            case "Interpolate":
                table = self._store(value.detail.ravel(), [0] * value.detail.size)
                knots = value.detail.shape[1]
                return [self._add("Interpolate", column, table, knots) for column in operands[0]]
        kind = "Where" if value.kind == "If" else value.kind
        return [
            self._add(kind, *(one[index % len(one)] for one in operands))
            for index in range(value.width)
        ]

    def _of(self, value: Value) -> list[int]:
        """The value's columns. An input or a constant gets its own when it is first asked for."""
        if value.index not in self._places:
            self._places[value.index] = [*range(len(self._first), len(self._first) + value.width)]
            self._first += [*value.detail[0]] if value.kind == "Constant" else [0.0] * value.width
        return self._places[value.index]

    def _dot(self, columns: list[int], weights: FloatArray) -> int:
        """Many matrices only pick columns, so their zeros are passed over."""
        used = np.flatnonzero(weights)
        if len(used) == 1 and weights[used[0]] == 1:
            return columns[used[0]]
        return self._add("Dot", self._store(weights[used], [columns[i] for i in used]), len(used))

    def _sum(self, columns: list[int]) -> int:
        return self._dot(columns, np.ones(len(columns)))

    def _store(self, numbers: FloatArray, terms: list[int]) -> int:
        self._numbers += numbers.tolist()
        self._terms += terms
        return len(self._terms) - len(terms)

    def _add(self, kind: str, a: int = 0, b: int = 0, c: int = 0) -> int:
        self._instructions.append([KINDS.index(kind), len(self._first), a, b, c])
        self._first.append(0.0)
        return len(self._first) - 1


def _ints(numbers: list) -> np.ndarray:
    return np.array(numbers, np.int32)


def _of_cells(values: FloatArray, cells: np.ndarray) -> FloatArray:
    return values.take(cells, axis=-1, mode="wrap").astype(float, copy=False)


@cache
def _interpreter(compiler: Compiler | None, lanes: int) -> Callable[..., None] | None:
    text = render("embedded/templates/scan.c", "scan", lanes=lanes, kinds=KINDS, formulas=FORMULAS)
    library = loaded_library(compiler, text, [*FLAGS, *(host_fma_flags() or [])])
    return library.scan if library else None
