import numpy as np
import pandas as pd
import pytest

from logs.logfiles import assert_same_samples, cell_log, checks_of, drive
from logs.readings import cleaned, noisy_drive


def with_value(column, rows, value):
    log = drive()
    log.loc[rows, column] = value
    return log


def test_time_counts_from_the_first_row(read):
    assert_same_samples(read(drive().assign(time_s=np.arange(200) + 7000)), drive())


@pytest.mark.parametrize(
    ("column", "value", "check"),
    [
        ("time_s", np.nan, "missing values"),
        ("current_a", np.inf, "missing values"),
        ("current_a", -812.0, "current spike"),
        *(("current_a", code, "placeholder current") for code in (-999, 255, 32.767, 65535)),
        ("time_s", 3.0, "backward time"),
        ("time_s", 9000.0, "backward time"),
    ],
)
def test_one_bad_row_costs_only_that_row(read, column, value, check):
    log = read(with_value(column, 55, value))
    assert_same_samples(log, drive().drop(55))
    assert checks_of(log) == [check]
    assert "data row 56" in log.findings[0].detail


def test_a_large_current_that_lasts_is_no_spike(read):
    truth = cell_log([0, -1, -1, -150, -150, -1, -1]).assign(voltage_v=3.7)
    assert_same_samples(read(truth), truth)


@pytest.mark.parametrize(
    ("repeats", "checks"), [(1, ["repeated rows"]), (80, ["frozen logger", "repeated rows"])]
)
def test_repeated_rows_are_dropped_and_a_long_run_is_flagged(read, repeats, checks):
    log = read(drive().loc[sorted([*range(200), *[55] * repeats])])
    assert_same_samples(log, drive())
    assert checks_of(log) == checks


def test_both_sides_of_a_step_at_one_instant_are_kept(read):
    truth = cell_log([0, 0, -3, -3], time_s=[0, 1, 1, 2])
    assert_same_samples(read(truth), truth)


def test_a_stretch_logged_twice_counts_once(read):
    assert_same_samples(read(pd.concat([drive()[:100], drive()[80:]])), drive())


def test_a_log_with_the_newest_row_first_is_turned_round(read):
    assert_same_samples(read(drive()[::-1]), drive())


def test_a_restarted_run_follows_the_first_as_its_own_segment(read):
    next_day = drive(peak_a=2.0).assign(clock_s=drive()["clock_s"] + 86_400)
    log = read(pd.concat([drive(), next_day]).drop(columns="counter_ah"))
    assert log.samples.groupby("segment").size().tolist() == [200, 200]
    assert log.samples["time_s"].is_monotonic_increasing
    assert checks_of(log) == ["restarted time"]


def test_an_impossible_voltage_is_blanked_and_its_current_kept(read):
    log = read(with_value("voltage_v", 199, 0.0))
    assert_same_samples(log, with_value("voltage_v", 199, np.nan))
    assert checks_of(log) == ["impossible voltage"]


@pytest.mark.parametrize("code", [0, 65535, 65.535, 6553.5, 255, -999, 32767, 3.2767, 5.0, 0.003])
def test_a_placeholder_voltage_is_blanked(code):
    log = cleaned(with_value("voltage_v", slice(50, 53), code))
    assert_same_samples(log, with_value("voltage_v", slice(50, 53), np.nan))
    assert checks_of(log) == ["impossible voltage"]


@pytest.mark.parametrize("code", [255, 65535, -999, 6553.5, 65.535, -40, 85, 0])
def test_a_placeholder_temperature_is_held_over(code):
    log = cleaned(with_value("temperature_c", slice(50, 53), code))
    assert_same_samples(log, drive())
    assert checks_of(log) == ["bad temperature"]


@pytest.mark.parametrize("code", [255.0, 65535.0, -2500.3])
def test_an_unplugged_sensor_leaves_the_log_without_temperature(code):
    log = cleaned(drive(temperature_c=code))
    assert log.samples["temperature_c"].isna().all()
    assert checks_of(log) == ["no temperature"]


def test_a_set_point_that_leaps_to_zero_is_no_placeholder():
    assert cleaned(drive(temperature_c=np.repeat([25.0, 0, -40, 25], 50))).findings == ()


def test_a_steady_load_of_255_amperes_is_no_placeholder():
    truth = cell_log(np.repeat([0, -255, 0], [10, 20, 10])).assign(voltage_v=np.nan)
    assert_same_samples(cleaned(truth), truth)


def test_a_half_cell_keeps_its_low_voltages_and_its_nanoamperes():
    truth = cell_log([-8e-8] * 200, 120 * np.arange(200))
    truth["voltage_v"] = np.geomspace(2.9, 0.005, 200)
    log = cleaned(truth)
    assert log.findings == ()
    np.testing.assert_array_equal(log.samples[list(truth)], truth)


def test_cell_voltages_keep_to_their_rows_and_a_placeholder_does_not_move_their_mean():
    truth = noisy_drive(0)
    cells = pd.DataFrame({f"U{n}": truth["voltage_v"] for n in range(96)})
    cells.loc[70, "U5"] = 65.535
    written = truth.assign(voltage_v=cells.mean(axis=1))
    written.loc[30, "current_a"] = np.nan
    log = cleaned(written[::-1], cell_voltages=cells[::-1].reset_index(drop=True))
    assert_same_samples(log, truth.drop(30))
    np.testing.assert_array_equal(log.cell_voltages["U0"], truth["voltage_v"].drop(30))
    assert np.flatnonzero(log.cell_voltages["U5"].isna()).tolist() == [69]


def test_a_bad_temperature_takes_the_last_good_one(read):
    log = read(cell_log([-1] * 5, temperature_c=[20, 21, -273, np.nan, 24]))
    assert log.samples["temperature_c"].tolist() == [20, 21, 21, 21, 24]
    assert checks_of(log) == ["bad temperature"]
    assert "stands in" not in log.findings[0].detail


def test_rows_that_take_a_later_temperature_are_told_of(read):
    log = read(cell_log([-1] * 5, temperature_c=[np.nan, -273, 22, 23, 24]))
    assert log.samples["temperature_c"].tolist() == [22, 22, 22, 23, 24]
    assert "the first good one stands in for the 2 rows before it" in log.findings[0].detail


@pytest.mark.parametrize(
    ("written", "fix"),
    [
        (drive().assign(voltage_v=drive()["voltage_v"] * 192), "--cell-columns"),
        (drive(temperature_c=2530.0), "in °C"),
        (drive().assign(time_s=5.0), "time never advances"),
        (drive().assign(time_s=np.arange(200) % 8).iloc[:, :4], "test time"),
        (with_value("current_a", slice(50, 150), np.nan), "Every row needs both"),
        (drive(rows=1), "fewer than two"),
    ],
    ids=["pack", "hundredths", "still time", "step time", "half without current", "one row"],
)
def test_what_cannot_be_repaired_is_refused_with_the_fix(refusal, written, fix):
    assert fix in refusal(written)
