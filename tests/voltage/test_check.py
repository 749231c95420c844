import re

import numpy as np
import onnx
import pytest
from onnx import numpy_helper

from cellsmith.cell.weights import weights_file, with_weights
from cellsmith.common.errors import CellsmithError
from cellsmith.voltage.check import check_code
from cellsmith.voltage.code import code_files
from embedded.c_models import toy_integer_nets
from toy_models import toy_drive, toy_model

LOGS = {"long": toy_drive(300), "short": toy_drive(120, seed=1)}


@pytest.fixture(scope="module")
def model():
    return toy_model("gated")


@pytest.fixture
def code(model):
    return code_files(model, "cell")


@pytest.mark.quick
@pytest.mark.usefixtures("c_compiler")
def test_faithful_code_passes_at_every_row(model, code):
    check = check_code(model, code, "cell", LOGS)
    assert check.c_checked
    assert check.rows == 420
    assert {"C", "ONNX"} <= set(check.replays)


@pytest.mark.quick
@pytest.mark.usefixtures("c_compiler")
def test_one_altered_weight_in_the_c_fails(model, code):
    # The first number of the output layer, in the initialiser of the constants.
    first_weight = rb"(numbers = \{.*?\boutput\b.*?)(-?\d+\.\d+(?:e-?\d+)?)f"
    code["c/cell.c"], count = re.subn(
        first_weight,
        lambda found: b"%s%ff" % (found[1], float(found[2]) + 0.5),
        code["c/cell.c"],
        count=1,
        flags=re.DOTALL | re.IGNORECASE,
    )
    assert count == 1
    with pytest.raises(CellsmithError, match=r"\(C\) has its voltage_v [\d.]+ mV from Python"):
        check_code(model, code, "cell", LOGS)


def test_one_altered_weight_in_the_onnx_fails_even_with_no_compiler(model, code, monkeypatch):
    monkeypatch.setenv("CC", "no-such-cc")
    assert not check_code(model, code, "cell", LOGS).c_checked
    graph = onnx.load_from_string(code["model.onnx"])
    tensor = max(graph.graph.initializer, key=lambda one: np.prod(one.dims))
    values = numpy_helper.to_array(tensor).copy()
    values.flat[np.abs(values).argmax()] += 0.5
    tensor.CopyFrom(numpy_helper.from_array(values, tensor.name))
    code["model.onnx"] = graph.SerializeToString()
    with pytest.raises(CellsmithError, match=r"\(ONNX\) has its voltage_v [\d.]+ mV from Python"):
        check_code(model, code, "cell", LOGS)


@pytest.mark.usefixtures("c_compiler")
@pytest.mark.parametrize("format", ["int16", "int8"])
def test_a_model_in_integers_is_stored_and_exported_as_one(model, format):
    quantised = model.in_integers(format, toy_integer_nets(model)[format])
    loaded = with_weights(quantised.spec, weights_file(quantised))
    assert np.array_equal(loaded.predict(LOGS["long"]), quantised.predict(LOGS["long"]))
    assert not np.array_equal(loaded.predict(LOGS["long"]), model.predict(LOGS["long"]))
    code = code_files(loaded, "cell")
    assert f"{format}_t weights".encode() in code["c/cell.c"]
    check = check_code(loaded, code, "cell", LOGS)
    assert check.c_checked
    assert check.footprint.constant_bytes < model.constant_bytes
