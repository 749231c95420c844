from datetime import datetime

import numpy as np
import pandas as pd
import pytest

from logs.logfiles import assert_same_samples, cell_log, checks_of, drive
from logs.readings import cleaned, noisy_drive, refused

TRUTH = noisy_drive(0)
VALUES = TRUTH.drop(columns="clock_s")


def dated(start, leap_s):
    """The date is the time, and leaps five minutes in."""
    clock_s = datetime.fromisoformat(f"{start}Z").timestamp() + TRUTH["time_s"]
    clock_s[300:] += leap_s
    return TRUTH.assign(time_s=clock_s, clock_s=clock_s)


@pytest.mark.parametrize("without", [[], ["counter_ah"]])
@pytest.mark.parametrize(
    ("start", "leap_s"), [("2021-03-28T01:55", 3600), ("2021-10-31T02:55", -3600)]
)
def test_summer_time_takes_no_time(start, leap_s, without):
    log = cleaned(dated(start, leap_s), without=without)
    assert_same_samples(log, VALUES.drop(columns=without).assign(segment=0))
    assert checks_of(log) == ["summer time"]


def test_an_hour_lost_on_another_day_is_a_gap():
    assert checks_of(cleaned(dated("2021-06-15T13:55", 3600), without=["counter_ah"])) == ["gap"]


def test_a_time_of_day_runs_on_past_midnight():
    assert_same_samples(cleaned(VALUES.assign(time_s=(TRUTH["time_s"] + 86_100) % 86_400)), VALUES)


@pytest.mark.parametrize("without", [[], ["clock_s"]])
@pytest.mark.parametrize("first_s", [0, 1])
def test_step_times_are_added_up(first_s, without):
    log = cleaned(TRUTH.assign(time_s=TRUTH["time_s"] % 10 + first_s), without=without)
    assert_same_samples(log, VALUES)
    assert checks_of(log) == ["step time"]


def test_step_time_on_each_steps_first_row_is_restored():
    step_s = TRUTH["time_s"] % 10
    written = TRUTH.assign(time_s=TRUTH["time_s"].mask(step_s == 0, 0), step_time_s=step_s)
    assert_same_samples(cleaned(written), TRUTH)


def test_a_zero_between_the_two_sides_of_a_step_takes_their_time():
    truth = cell_log([0, 0, 0, -1, -1, -1, -1], [0, 10, 20, 20, 20.01, 30, 40])
    assert_same_samples(cleaned(truth.assign(time_s=[0, 10, 20, 0, 20.01, 30, 40])), truth)


def test_rows_that_share_a_whole_second_are_spread_over_it():
    truth = noisy_drive(0, interval_s=0.1).drop(columns="clock_s")
    assert_same_samples(cleaned(truth.assign(time_s=np.arange(600) // 10)), truth)


def test_rows_that_are_all_written_twice_are_not_spread():
    assert_same_samples(cleaned(TRUTH.loc[TRUTH.index.repeat(2)]), TRUTH)


def test_declared_runs_stay_whole_however_many_and_however_alike():
    runs = pd.concat(drive(rows=40).assign(run=run) for run in range(30))
    log = cleaned(runs, without=["counter_ah", "clock_s"])
    assert log.samples.groupby("segment").size().tolist() == [40] * 30
    assert checks_of(log) == ["restarted time"]


def test_a_sheet_that_carries_on_from_the_last_is_no_gap():
    assert cleaned(TRUTH.assign(run=np.repeat([0, 1], 300))).findings == ()


def test_two_rows_a_century_apart_are_refused():
    assert "100 years" in refused(cell_log([0, 0], [0, 100 * 365.25 * 86_400]))


@pytest.mark.parametrize("use_voltage", [True, False])
@pytest.mark.parametrize("lag_s", [-0.02, 0.0, 0.02])
def test_signals_on_separate_rows_are_joined_by_time(read, lag_s, use_voltage):
    truth = drive()[["time_s", "voltage_v", "current_a", "temperature_c"]]
    voltages = truth[["time_s", "voltage_v"]].assign(time_s=truth["time_s"] + lag_s)
    signals = [truth[["time_s", "current_a"]], voltages, truth[["time_s", "temperature_c"]]]
    log = read(pd.concat(signals).sort_values("time_s", kind="stable"), use_voltage=use_voltage)
    names = [name for name in truth if use_voltage or name != "voltage_v"]
    np.testing.assert_allclose(log.samples[names], truth[names], atol=1e-6)


@pytest.mark.parametrize("at_one_instant", [False, True])
def test_a_step_time_finer_than_the_clock_is_added_up(read, at_one_instant):
    step, step_s = np.arange(200) // 10, np.arange(200) % 10 / 4
    time_s = step * (2.25 if at_one_instant else 2.5) + step_s
    table = {
        "Step Time (s)": step_s,
        "Date": (pd.Timestamp("2024-03-05 10:00") + pd.to_timedelta(time_s, "s")).floor("s"),
        "Voltage (V)": 3.7 - 0.05 * (step % 2),
        "Current (A)": -1.0 * (step % 2),
    }
    np.testing.assert_allclose(read(pd.DataFrame(table).to_csv()).samples["time_s"], time_s)
