import numpy as np
import pandas as pd
import pytest

from logs.logfiles import assert_same_samples, cell_log, checks_of, drive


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
        ("current_a", -999.0, "current spike"),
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


def test_a_bad_temperature_takes_the_last_good_one(read):
    log = read(cell_log([-1] * 5, temperature_c=[20, 21, -273, np.nan, 24]))
    assert log.samples["temperature_c"].tolist() == [20, 21, 21, 21, 24]
    assert checks_of(log) == ["bad temperature"]


@pytest.mark.parametrize(
    ("written", "fix"),
    [
        (drive().assign(voltage_v=3700.0), "one cell's voltage, in volts"),
        (drive(temperature_c=298.15), "in °C"),
        (drive().assign(time_s=5.0), "time never advances"),
        (drive().assign(time_s=np.arange(200) % 8), "test time"),
        (with_value("current_a", slice(50, 150), np.nan), "Every row needs both"),
        (drive(rows=1), "fewer than two"),
    ],
    ids=["millivolts", "kelvin", "still time", "step time", "half without current", "one row"],
)
def test_what_cannot_be_repaired_is_refused_with_the_fix(refusal, written, fix):
    assert fix in refusal(written)
