import json

import numpy as np
import pandas as pd
import pytest

from cellsmith.bundle.prediction import Mode, predict_log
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
    [
        LOG.drop(columns="voltage_v"),
        LOG.assign(voltage_v=np.nan),
        LOG.assign(voltage_v=LOG["voltage_v"] - 0.2),
        LOG.assign(current_a=-LOG["current_a"]),
    ],
    ids=["no voltage", "blank voltage", "lower voltage", "flipped current"],
)
def test_with_an_initial_soc_the_voltage_only_settles_the_sign(predict, changed):
    found, usual = (predict(log, initial_soc=0.9).table for log in (changed, LOG))
    np.testing.assert_allclose(found["predicted_voltage_v"], usual["predicted_voltage_v"], 0, 1e-6)


def test_an_initial_soc_does_not_let_an_unsigned_current_through(predict):
    current_a = np.tile(np.repeat([0.0, -4.0, 0.0, 4.0], 20), 6)
    readings = {"current_a": np.abs(current_a), "voltage_v": 3.9 + 0.02 * current_a}
    unsigned = pd.DataFrame({"time_s": np.arange(480.0), "temperature_c": 21.0, **readings})
    with pytest.raises(InputError, match="sign is missing"):
        predict(unsigned, initial_soc=0.9)


def test_the_table_has_the_measured_voltage_the_soc_and_the_logs_clocks(predict, bundle):
    log = LOG.assign(time_s=LOG["time_s"] + 7200, clock_s=LOG["time_s"] + 1.7e9)
    table = predict(log, initial_soc=0.9).table
    np.testing.assert_array_equal(table["time_s"], LOG["time_s"])
    np.testing.assert_allclose(table["measured_voltage_v"], log["voltage_v"], 0, 1e-6)
    np.testing.assert_array_equal(table["log_time_s"], log["time_s"])
    np.testing.assert_array_equal(table["clock_s"], log["clock_s"])
    capacity_as = 3600 * open_bundle(bundle).manifest.model.capacity_ah
    assert table["soc"].iloc[-1] == pytest.approx(0.9 + LOG["current_a"].sum() / capacity_as)


def charged_to(end_v):
    """A rest, then 30 A s that taper off at this voltage, then a rest."""
    current_a = np.r_[np.zeros(20), np.full(100, 0.24), np.full(200, 0.03), np.zeros(20)]
    voltage_v = np.r_[np.full(20, 3.8), np.full(300, end_v), np.full(20, end_v - 0.01)]
    readings = {"current_a": current_a, "voltage_v": voltage_v, "temperature_c": 21.0}
    return pd.DataFrame({"time_s": np.arange(340.0), **readings})


def test_only_a_charge_to_the_training_logs_limit_is_a_full_one(predict, bundle):
    manifest = open_bundle(bundle).manifest
    assert manifest.charge_limit_v == pytest.approx(4.0, abs=0.01)  # Where they open, at rest.
    full, partial = predict(charged_to(4.0)), predict(charged_to(3.9))
    assert (full.anchor, partial.anchor) == ("full charge", "rested voltage")
    assert full.start_soc == pytest.approx(1 - 30 / 3600 / manifest.model.capacity_ah, abs=1e-3)
    assert full.table["soc"].iloc[-1] == pytest.approx(1.0, abs=1e-3)
    assert partial.table["soc"].iloc[-1] < 0.8


def test_an_initial_soc_holds_until_a_full_charge_ends(predict):
    found = predict(charged_to(4.0), initial_soc=0.5)
    assert list(found.table["soc"].iloc[[0, -1]]) == pytest.approx([0.5, 1.0], abs=1e-3)
    assert any("full charge puts the first SOC at" in one for one in found.warnings)


def test_the_soc_is_anchored_anew_after_a_gap_unless_there_is_no_voltage(predict):
    twice = pd.concat([LOG, LOG.assign(time_s=LOG["time_s"] + 9000)])
    twice = twice[["time_s", "voltage_v", "current_a", "temperature_c"]]
    soc = predict(twice, initial_soc=0.9).table["soc"].to_numpy().reshape(2, -1)
    np.testing.assert_allclose(soc[1], soc[0], 0, 0.02)
    blind = predict(twice.drop(columns="voltage_v"), initial_soc=0.9)
    assert blind.table["soc"].iloc[len(LOG)] == pytest.approx(soc[0, -1])
    assert any("taken to be none" in one for one in blind.warnings)


def test_each_run_of_a_file_starts_afresh_and_keeps_its_own_time(predict):
    runs = pd.concat([LOG.assign(time_s=LOG["time_s"] + first_s) for first_s in (100, 5)])
    table, alone = predict(runs).table, predict(LOG).table
    np.testing.assert_array_equal(table["log_time_s"], runs["time_s"])
    for column in ("soc", "predicted_voltage_v"):
        np.testing.assert_allclose(table[column], np.tile(alone[column], 2), 0, 1e-5)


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


def changed(bundle, **entries):
    path = bundle / "model.json"
    stored = json.loads(path.read_text()) | entries
    del stored["seal"]
    path.write_text(json.dumps(stored))


@pytest.mark.usefixtures("c_compiler")
@pytest.mark.parametrize("tracking", [{}, {"tracking": True}, {"tracking": True, "ahead_s": 10}])
def test_the_engines_agree_on_an_aged_cell(predict, tracking):
    mode = Mode(0.8, 1.3, **tracking)
    python, *others = (predict(LOG, engine=e, mode=mode).table for e in ("python", "onnx", "c"))
    for table in others:
        np.testing.assert_allclose(table, python, 0, 5e-5)
    assert np.abs(python - predict(LOG).table)["predicted_voltage_v"].max() > 0.002


def test_a_smaller_capacity_empties_sooner(predict):
    new, aged = (predict(LOG, initial_soc=0.9, mode=Mode(c)).inputs for c in (1, 0.8))
    np.testing.assert_allclose(0.9 - aged["soc"], (0.9 - new["soc"]) / 0.8, 0, 1e-9)


def test_tracking_removes_an_offset_from_no_voltage_newer_than_it_is_told(predict):
    raised = LOG.assign(voltage_v=LOG["voltage_v"] + 0.03 * (LOG.index >= 200))
    options = {"initial_soc": 0.9, "mode": Mode(tracking=True, ahead_s=10)}
    rise_v = (predict(raised, **options).table - predict(LOG, **options).table).iloc[:, 1]
    assert (rise_v != 0).argmax() == 210
    assert rise_v[400:].mean() == pytest.approx(0.03, abs=0.005)


def test_the_band_is_the_bundles_formula_about_the_prediction(predict, bundle):
    assert open_bundle(bundle).manifest.band.base_v > 0
    terms = {"base_v": 0.004, "per_dynamic_v": 0, "per_cold_c": 0.001, "per_low_soc": 0}
    changed(bundle, band={**terms, "logs": 1})
    table = predict(LOG, mode=Mode(band=True)).table
    for edge, half_v in (("lower_voltage_v", -0.008), ("upper_voltage_v", 0.008)):  # At 21 °C.
        np.testing.assert_allclose(table[edge] - table["predicted_voltage_v"], half_v, 0, 1e-6)
    assert not table["status"].any()


def test_where_the_logs_have_not_been_the_status_says_so_and_the_band_doubles(predict, bundle):
    terms = {"base_v": 0.004, "per_dynamic_v": 0, "per_cold_c": 0, "per_low_soc": 0}
    changed(bundle, band={**terms, "logs": 1})
    table = predict(LOG, initial_soc=0.4, mode=Mode(band=True)).table
    assert (table["status"] == 1).all()
    np.testing.assert_allclose(table["upper_voltage_v"] - table["lower_voltage_v"], 0.016, 0, 1e-6)


@pytest.mark.parametrize(
    ("mode", "phrase"),
    [
        ({"ahead_s": 10}, "Add --tracking"),
        ({"tracking": True, "band": True}, "calibrated without tracking"),
        ({"tracking": True, "ahead_s": np.nan}, "--ahead-s is nan"),
        ({"tracking": True, "ahead_s": 0}, "--ahead-s is 0"),
        ({"tracking": True}, "no tracker"),
        ({"band": True}, "no error band"),
    ],
)
def test_a_mode_that_cannot_be_served_is_refused(predict, bundle, mode, phrase):
    changed(bundle, band=None, tracking=None)
    with pytest.raises(InputError, match=phrase):
        predict(LOG, mode=Mode(**mode))


def test_tracking_needs_a_voltage(predict):
    with pytest.raises(InputError, match="voltage"):
        predict(LOG.drop(columns="voltage_v"), initial_soc=0.9, mode=Mode(tracking=True))
