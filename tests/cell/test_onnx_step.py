import numpy as np
import pytest

from cellsmith.bundle.onnx_engine import run_onnx
from cellsmith.cell.families import FAMILIES
from toy_models import BANK, RANGES, toy_drive, toy_model

CHANGES = (
    *BANK,
    "current_a_diff",
    "soc_diff_ewm_10s",
    "temperature_c_diff_ewm_20s",
    "temperature_c_ewm_1000s",
)
NO_TEMPERATURE = {
    "features": tuple(name for name in BANK if name != "temperature_c"),
    "ranges": {name: span for name, span in RANGES.items() if name != "temperature_c"},
}


def assert_same_voltages(model, logs):
    stepped_v = run_onnx(model.onnx().SerializeToString(), model.spec, logs)
    expected_v = np.concatenate([model.predict(rows) for rows in logs])
    assert np.isfinite(expected_v).all()
    np.testing.assert_allclose(stepped_v, expected_v, rtol=0, atol=2e-5)


@pytest.mark.parametrize("family", FAMILIES)
def test_onnx_equals_pytorch_at_every_step_across_gaps_and_beyond_the_trained_range(family):
    gapped = toy_drive(200, seed=1).assign(segment=np.arange(200) // 130)
    beyond = toy_drive(60, seed=2).assign(temperature_c=60.0, soc=np.linspace(1.1, -0.1, 60))
    assert_same_voltages(toy_model(family), [toy_drive(), gapped, beyond])


@pytest.mark.parametrize("family", FAMILIES)
def test_onnx_equals_pytorch_with_no_temperature(family):
    model = toy_model(family, **NO_TEMPERATURE)
    assert_same_voltages(model, [toy_drive(100).assign(temperature_c=np.nan)])


@pytest.mark.parametrize("features", [CHANGES, ("current_a",)])
def test_onnx_equals_pytorch_with_differences_and_with_no_filter(features):
    assert_same_voltages(toy_model("ffnn", features=features), [toy_drive()])
