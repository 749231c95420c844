from itertools import pairwise

import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st

from cellsmith.cell.drivers import step_driver
from cellsmith.embedded.host import host_program
from cellsmith.learning.integer import quantise
from cellsmith.voltage.check import integer_probe
from cellsmith.voltage.export import VoltageExport
from embedded.c_models import records_of, toy_integer_nets, write_c
from toy_models import toy_drive, toy_model

FORMATS = ["int16", "int8"]
SANITISED = ["-fsanitize=undefined", "-fno-sanitize-recover=all"]


@pytest.mark.parametrize("format", FORMATS)
@pytest.mark.parametrize(("family", "shape"), [("ffnn", (13, 10, 7)), ("gated", (9, 30))])
def test_the_c_equals_the_reference_bit_for_bit(c_compiler, tmp_path, format, family, shape):
    model = toy_model(family, shape)
    net = toy_integer_nets(model)[format]
    wild = np.random.default_rng(0).standard_cauchy((2000, 7)) ** 3
    features = np.r_[model.features(toy_drive(2000)), wild].astype(np.float32)
    expected = net.run(model.chain_inputs(features))
    compiler = type(c_compiler)((*c_compiler.command, *SANITISED))
    folder = write_c(model, tmp_path)
    with integer_probe(compiler, folder, VoltageExport(model, "cell"), format) as probe:
        np.testing.assert_array_equal(probe.run(features)[:, : expected.shape[1]], expected)


@pytest.mark.parametrize(("format", "most_mv"), [("int16", 0.05), ("int8", 2.0)])
@pytest.mark.parametrize("family", ["ffnn", "gated"])
def test_integers_stay_near_the_float_model(c_compiler, tmp_path, format, most_mv, family):
    model, rows = toy_model(family), toy_drive(seed=9)
    with host_program(c_compiler, write_c(model, tmp_path), step_driver("cell"), format) as program:
        voltage_v = program.predict(records_of(model, rows))[:, 0]
    assert 0 < 1000 * np.abs(voltage_v - model.predict(rows)).mean() < most_mv
    reference_v = model.in_integers(format, toy_integer_nets(model)[format]).predict(rows)
    np.testing.assert_allclose(voltage_v, reference_v, atol=1e-4)


@settings(max_examples=40, deadline=None, derandomize=True, database=None)
@given(
    st.lists(st.integers(1, 70), min_size=3, max_size=5),
    st.sampled_from([0.0, 1e-30, 1e-6, 1.0, 1e4]),
    st.sampled_from([0.0, 1.0, 1e5]),
    st.sampled_from(FORMATS),
)
def test_no_activations_at_all_can_make_a_sum_wrap(widths, weight_size, bias_size, format):
    random = np.random.default_rng(widths)
    layers = {
        str(i): np.c_[bias_size * random.normal(size=n), weight_size * random.normal(size=(n, m))]
        for i, (m, n) in enumerate(pairwise(widths))
    }
    net = quantise(layers, random.normal(size=(200, widths[0])).astype(np.float32), format)
    for layer in net.layers.values():
        worst = 32767 * np.sign(layer.weights).astype(int)
        assert np.abs(layer.sums(np.r_[worst, -worst])).max() < 2**31
    assert np.isfinite(net.output_scale).all()


@pytest.mark.parametrize("format", FORMATS)
def test_a_rising_input_saturates_the_output_and_never_turns_it(format):
    layers = {"hidden_1": np.array([[0.0, 1.0]]), "output": np.array([[0.0, 1.0]])}
    net = quantise(layers, np.linspace(-1, 1, 50, dtype=np.float32)[:, None], format)
    outputs = net.run(np.geomspace(1e-3, 1e30, 500)[:, None])[:, 0]
    assert (np.diff(outputs) >= 0).all() and outputs[-1] == pytest.approx(1.5, rel=0.02)


def test_a_unit_that_never_fires_does_not_coarsen_the_others():
    model, rows = toy_model("ffnn"), toy_drive()
    with torch.no_grad():
        model.net.dense.layers[0].weight[:3] *= 1e-12
        model.net.dense.layers[0].bias[:3] = -1e-12
        model.net.dense.layers[1].weight[0] = 0.0
    voltage_v = model.in_integers("int16", toy_integer_nets(model)["int16"]).predict(rows)
    assert 1000 * np.abs(voltage_v - model.predict(rows)).mean() < 0.05


@pytest.mark.parametrize("format", FORMATS)
def test_the_stated_bytes_are_the_compiler_s(c_compiler, tmp_path, format):
    model = toy_model("gated")
    size = model.in_integers(format, toy_integer_nets(model)[format]).constant_bytes
    text = f'#include "{format}/cell.c"\n_Static_assert(sizeof(constants_t) == {size}, "");\n'
    (tmp_path / "size.c").write_text(text)
    assert c_compiler.run(["-fsyntax-only", "-I.", "size.c"], write_c(model, tmp_path)) == ""
