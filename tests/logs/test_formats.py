import pytest

from logs.exports import (
    EXPORTS,
    bitrode,
    esc_toolbox,
    known_log,
    maccor_minutes,
    neware_older_workbook,
)
from logs.logfiles import assert_same_samples, bdf_text, checks_of, drive

REQUIRED = ["time_s", "voltage_v", "current_a"]


def test_machine_names_are_read_in_any_order(read):
    truth = drive()[REQUIRED[::-1]]
    written = truth.set_axis(["current_ampere", "voltage_volt", "test_time_second"], axis=1)
    assert_same_samples(read(written), truth)


def test_time_voltage_and_current_are_enough(read):
    log = read(drive()[REQUIRED])
    assert log.samples[["temperature_c", "counter_ah", "clock_s"]].isna().all(axis=None)
    assert checks_of(log) == ["no temperature"]


@pytest.mark.parametrize("column", REQUIRED)
def test_a_missing_column_is_named_with_the_option_that_maps_it(refusal, column):
    assert f"--column {column[:-2]}=HEADER" in refusal(drive()[REQUIRED].drop(columns=column))


def test_a_header_with_another_unit_is_not_taken_for_amperes(read):
    text = bdf_text(drive().assign(current_a=drive()["current_a"] * 1000))
    assert_same_samples(read(text.replace("Current / A", "Current / mA")), drive())


def test_two_columns_of_one_name_are_refused(refusal):
    assert "more than one column" in refusal(drive()[[*REQUIRED, "voltage_v"]])


@pytest.mark.parametrize(("surface_c", "expected_c"), [(31.0, 31.0), (None, 20.0)])
def test_ambient_temperature_stands_in_only_for_an_empty_surface_sensor(
    read, surface_c, expected_c
):
    written = drive(temperature_c=surface_c).assign(ambient_temperature_celsius=20.0)
    assert (read(written).samples["temperature_c"] == expected_c).all()


@pytest.mark.parametrize("write", EXPORTS, ids=lambda write: write.__name__)
def test_each_makers_export_gives_the_log_that_was_written(read, write):
    truth = known_log()
    log = read(write(truth))
    assert log.format == EXPORTS[write]
    assert_same_samples(log, truth[REQUIRED])
    assert set(checks_of(log)) <= {"no temperature", "flipped current"}
    if write not in (maccor_minutes, neware_older_workbook, bitrode, esc_toolbox):
        assert_same_samples(log, truth[["temperature_c"]])
    if "counter" in log.understood:
        assert log.samples["counter_ah"].iloc[-1] == pytest.approx(-0.0208, abs=5e-4)


def test_telemetry_whose_dates_a_spreadsheet_saved_as_days_keeps_its_duration(read):
    rows = [f"{45719.25 + 10 * i / 86400:.9f},20,{3.9 - i / 1000:.3f}" for i in range(60)]
    log = read("\n".join(["tboxTime,BMSBatteryCurrent,Voltage", *rows]))
    assert log.samples["time_s"].iloc[-1] == pytest.approx(590, abs=0.01)
