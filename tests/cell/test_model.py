import numpy as np
import pytest

from cellsmith.cell import model as voltage
from cellsmith.cell.families import FAMILIES
from cellsmith.cell.weights import weights_file, with_weights
from toy_models import toy_drive, toy_model


@pytest.fixture(params=FAMILIES)
def model(request):
    return toy_model(request.param)


def test_a_prediction_sees_no_later_sample(model):
    rows, altered = toy_drive(), toy_drive()
    altered.loc[200:, ["current_a", "temperature_c", "soc"]] = (3.0, 0.0, 0.1)
    before, after = model.predict(rows), model.predict(altered)
    np.testing.assert_array_equal(before[:200], after[:200])
    assert before[200] != after[200]


def test_a_prediction_needs_no_voltage(model):
    rows = toy_drive()
    blind = rows.drop(columns="voltage_v")
    np.testing.assert_array_equal(model.predict(blind), model.predict(rows))


def test_nothing_is_remembered_across_a_gap(model):
    rows = toy_drive().assign(segment=np.arange(600) // 400)
    np.testing.assert_allclose(model.predict(rows)[400:], model.predict(rows[400:]), atol=1e-6)


def test_a_long_log_is_predicted_in_pieces_with_no_seam(model, monkeypatch):
    whole_v = model.predict(toy_drive())
    monkeypatch.setattr(voltage, "ROWS_AT_ONCE", 170)
    np.testing.assert_allclose(model.predict(toy_drive()), whole_v, atol=1e-6)


def test_saved_weights_give_the_same_voltages(model):
    loaded = with_weights(model.spec, weights_file(model))
    np.testing.assert_array_equal(loaded.predict(toy_drive()), model.predict(toy_drive()))


def test_weights_are_counted_as_by_hand():
    assert toy_model("ffnn", (4, 3)).weight_count == (7 + 1) * 4 + (4 + 1) * 3 + (3 + 1)
