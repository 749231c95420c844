"""A step that is run along time gives the same in C as in NumPy."""

import numpy as np
import pytest
from scipy.signal import lfilter

from cellsmith.embedded import scan
from cellsmith.embedded.scan import Scan
from cellsmith.learning.graph import OPERATIONS, NumpyGraph, join, seldom_where, where

CELLS = 2 * scan.LANES + 3
ON_MANY_COLUMNS = {"Concat", "Gather", "Interpolate", "MatMul", "ReduceSum"}


@pytest.fixture(params=["C", "no-such-cc", "false"])
def engine(request, monkeypatch):
    """The C alone, or NumPy for want of a compiler or of one that works."""
    if request.param == "C":
        request.getfixturevalue("c_compiler")
        monkeypatch.delattr(Scan, "_in_numpy")
    else:
        monkeypatch.setenv("CC", request.param)


def test_a_state_is_carried_from_its_first_value_and_fewer_cells_are_repeated(engine, monkeypatch):
    monkeypatch.setattr(scan, "ROWS_AT_ONCE", 7)
    graph, random = NumpyGraph(), np.random.default_rng(0)
    before = graph.input("mean")
    after = before + graph.input("gain") * (graph.input("x") - before)
    x, gains = random.normal(size=(30, 1, 5)), random.uniform(size=(1, CELLS))
    lag = Scan(graph, {"before": before, "after": after, "next_mean": after})
    found = lag({"x": x}, {"gain": gains, "mean": np.array([[2.0]])})
    for cell, gain in enumerate(gains[0]):
        wanted, _ = lfilter([gain], [1, gain - 1], x[:, 0, cell % 5], zi=[2 * (1 - gain)])
        np.testing.assert_allclose(found["after"][:, 0, cell], wanted, atol=1e-12)
        np.testing.assert_allclose(found["before"][:, 0, cell], [2, *wanted[:-1]], atol=1e-12)


def test_states_that_swap_places_do_not_overwrite_each_other(engine):
    graph = NumpyGraph()
    pair = graph.input("pair", 2)
    swap = Scan(graph, {"seen": pair * graph.input("x"), "next_pair": pair.columns([1, 0])})
    found = swap({"x": np.ones((3, 1, 1))}, {"pair": np.array([[1.0], [2.0]])})
    assert found["seen"][..., 0].tolist() == [[1, 2], [2, 1], [1, 2]]


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_every_operation_gives_what_numpy_gives_with_ties_and_nans(engine):
    graph, random = NumpyGraph(), np.random.default_rng(1)
    a, b = graph.input("a", 3), graph.input("b")
    outputs = {
        "And": (a > 0.0) & (b > 0.0),
        "Where": where(a > b, a, 3.0),
        "If": seldom_where(a > 1.0, a * b, a),
        "table": graph.interpolate(b, np.array([-1.0, 0.0, 0.7]), np.array([3.0, 1.0, 2.0])),
        "layer": join(a, b).affine(random.normal(size=(2, 5))).row_sum(),
    }
    for kind in OPERATIONS.keys() - ON_MANY_COLUMNS - outputs.keys():
        outputs[kind] = graph.op(kind, *(a, b)[: getattr(OPERATIONS[kind], "nin", 1)])
    numbers = [-2.0, -0.3, 0.0, 0.5, 1.5, np.nan]
    series = {
        "a": random.choice(numbers, (9, 3, CELLS)),
        "b": random.choice(numbers, (9, 1, CELLS)),
    }
    series["a"][4] = 0.5  # No cell takes the branch in this row.
    found, step = Scan(graph, outputs)(series, {}), graph.finish(outputs)
    for row in range(9):
        for name, wanted in step(a=series["a"][row], b=series["b"][row]).items():
            np.testing.assert_allclose(found[name][row], wanted, atol=1e-12, err_msg=name)
