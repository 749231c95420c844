import numpy as np
import pytest

from cellsmith.bundle.prediction import predict_log
from cellsmith.bundle.storage import open_bundle
from cellsmith.common.errors import InputError
from logs.logfiles import write_bdf
from pipelines.projects import small_drive

LOG = small_drive(1)


@pytest.fixture
def predict(bundle, tmp_path):
    def predict(log, **options):
        return predict_log(open_bundle(bundle), write_bdf(tmp_path / "log.csv", log), **options)

    return predict


@pytest.mark.parametrize(
    "changed",
    [LOG.drop(columns="voltage_v"), LOG.assign(voltage_v=7.5 - LOG["voltage_v"])],
    ids=["none", "mirrored"],
)
def test_with_an_initial_soc_the_voltage_is_not_read(predict, changed):
    assert predict(changed, initial_soc=0.9).table.equals(predict(LOG, initial_soc=0.9).table)


def test_the_opening_voltage_gives_the_first_soc(predict):
    # The training logs open at 4 V and 0.9, and their cell has 1 V for its whole capacity.
    lower = LOG.assign(voltage_v=LOG["voltage_v"] - 0.05)
    assert predict(lower).start_soc == pytest.approx(0.85, abs=0.03)


@pytest.mark.parametrize("initial_soc", [None, 0.9])
def test_a_truncated_log_gives_the_same_early_rows(predict, initial_soc):
    whole = predict(LOG, initial_soc=initial_soc).table
    for rows in (103, 300):
        early = predict(LOG[:rows], initial_soc=initial_soc).table
        np.testing.assert_allclose(early, whole[:rows], 0, 1e-6)


def test_rows_outside_the_trained_range_are_counted(predict):
    warnings = predict(LOG.assign(temperature_c=50.0), initial_soc=0.9).warnings
    assert any("temperature_c is outside" in one and "540 of 540" in one for one in warnings)


def test_a_missing_input_is_named(predict):
    with pytest.raises(InputError, match="needs temperature_c"):
        predict(LOG.drop(columns="temperature_c"))


@pytest.mark.parametrize(
    ("engine", "file"), [("python", "weights.safetensors"), ("onnx", "model.onnx")]
)
def test_a_damaged_or_missing_file_is_named(predict, bundle, engine, file):
    (bundle / file).write_bytes((bundle / file).read_bytes()[:-1] + b"\xff")
    with pytest.raises(InputError, match=f"{file}: it has changed"):
        predict(LOG, engine=engine)
    (bundle / file).unlink()
    with pytest.raises(InputError, match=f"{file}: No such file"):
        predict(LOG, engine=engine)


@pytest.mark.usefixtures("c_compiler")
def test_edited_c_is_run_with_a_warning(predict, bundle, caplog):
    with (bundle / "c/cell.c").open("a") as file:
        file.write("/* Reviewed. */\n")
    assert len(predict(LOG, engine="c", initial_soc=0.9).table) == len(LOG)
    assert "cell.c has been edited" in caplog.text


def test_a_log_without_temperature_takes_the_stated_one_and_says_so(predict, bundle, tmp_path):
    path = write_bdf(tmp_path / "21degC/log.csv", LOG.drop(columns="temperature_c"))
    measured = predict(LOG, temperature_c=40.0)
    assert any("is not used" in warning for warning in measured.warnings)
    from_folder = predict_log(open_bundle(bundle), path)
    assert from_folder.table.equals(measured.table)
    assert any("21 °C is taken from" in warning for warning in from_folder.warnings)
    given = predict_log(open_bundle(bundle), path, temperature_c=23.0)
    np.testing.assert_allclose(given.inputs["temperature_c"], 23.0)
