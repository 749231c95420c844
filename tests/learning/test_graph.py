"""A recorded step gives what the same arithmetic gives on arrays, in NumPy and in ONNX."""

import numpy as np
import onnxruntime
import pytest

from cellsmith.learning.graph import NumpyGraph, join, kahan_add, lag_gain, seldom_where
from cellsmith.learning.kalman import Triangle
from cellsmith.learning.onnx_graph import OnnxGraph

RANDOM = np.random.default_rng(0)
LAYER = RANDOM.normal(size=(2, 4))
KNOTS, TABLE = np.array([-1.0, 0.0, 0.5]), np.array([3.0, 1.0, 2.0])


def in_numpy(step, **inputs):
    graph = NumpyGraph()
    result = step(**{name: graph.input(name, one.shape[1]) for name, one in inputs.items()})
    return graph.finish({"result": result})(**{n: one.T for n, one in inputs.items()})["result"].T


def in_onnx(step, **inputs):
    graph = OnnxGraph()
    result = step(**{name: graph.input(name, one.shape[1]) for name, one in inputs.items()})
    session = onnxruntime.InferenceSession(graph.finish({"result": result}, "").SerializeToString())
    return session.run(None, {name: one.astype(np.float32) for name, one in inputs.items()})[0]


CASES = {
    "layer": (lambda x: x.affine(LAYER), lambda x: x @ LAYER[:, 1:].T + LAYER[:, 0]),
    "sigmoid": (lambda x: x.sigmoid(), lambda x: 1 / (1 + np.exp(-x))),
    "lag": (lambda x: lag_gain(abs(x)), lambda x: 1 - np.exp(-abs(x))),
    "table": (
        lambda x: x.graph.interpolate(x.columns([1]), KNOTS, TABLE),
        lambda x: np.interp(x[:, [1]], KNOTS, TABLE),
    ),
    "columns": (
        lambda x: join(7.0, x.with_columns([0], x.row_sum())),
        lambda x: np.c_[np.full(len(x), 7.0), x.sum(axis=1), x[:, 1:]],
    ),
    "branch taken": (
        lambda x: seldom_where(x > 0.0, x * x, x),
        lambda x: np.where(x > 0, x * x, x),
    ),
    "branch skipped": (lambda x: seldom_where(x > 99.0, x * x, x), lambda x: x),
}


@pytest.mark.parametrize("run", [in_numpy, in_onnx])
@pytest.mark.parametrize("case", CASES)
def test_a_step_gives_its_formula(run, case):
    x, (step, formula) = np.random.default_rng(1).normal(size=(40, 3)), CASES[case]
    np.testing.assert_allclose(run(step, x=x), formula(x), atol=2e-6)


def test_a_sum_in_float32_keeps_what_it_has_no_digits_for():
    kept = in_onnx(lambda x: join(*kahan_add(*x.split([1, 1, 1]))), x=np.array([[1.0, 0.0, 1e-9]]))
    assert kept[0].tolist() == [1.0, pytest.approx(1e-9, rel=1e-6, abs=0)]


@pytest.mark.parametrize("states", [1, 3, 8])
def test_the_shared_update_is_the_textbook_kalman_update(states):
    random, triangle = np.random.default_rng(states), Triangle(states)
    root, h = random.normal(size=(states, states)), random.normal(size=(1, states))
    p, noise, innovation = root @ root.T, 0.3, 0.7
    gain = p @ h.T / (h @ p @ h.T + noise)
    after = (np.eye(states) - gain @ h) @ p

    def step(covariance, jacobian, error):
        believed, as_it_is = abs(error) <= 1.0, lambda innovation, variance: innovation
        return join(*triangle.update(covariance, jacobian, noise, error, believed, as_it_is))

    lower = np.tril_indices(states)
    inputs = {"covariance": np.tile(p[lower], (2, 1)), "jacobian": np.tile(h, (2, 1))}
    used, ignored = in_numpy(step, **inputs, error=np.array([[innovation], [np.nan]]))
    np.testing.assert_allclose(used, np.r_[gain[:, 0] * innovation, after[lower]], atol=1e-12)
    np.testing.assert_array_equal(ignored, np.r_[np.zeros(states), p[lower]])
