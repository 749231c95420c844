import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cellsmith.common.errors import InputError
from cellsmith.signals.resampling import resample

quick = settings(max_examples=30, derandomize=True, deadline=None, database=None)
intervals = st.lists(st.sampled_from([0.0, 0.1, 0.37, 1.0, 2.0, 10.0, 60.0]), min_size=2)
periods = st.sampled_from([0.5, 1.0, 7.0])


def samples(time_s, current_a, **columns):
    unknown = dict.fromkeys(["counter_ah", "clock_s", "other_clock_s"], np.nan)
    usual = {"voltage_v": 3.7, "temperature_c": 25.0, "segment": 0}
    measured = {"time_s": np.array(time_s, float), "current_a": np.array(current_a, float)}
    return pd.DataFrame(measured | unknown | usual | columns)


@pytest.mark.parametrize("spacing_s", [0.1, 1.0, 2.0, 10.0, 60.0])
@pytest.mark.parametrize("period_s", [0.5, 1.0, 30.0])
def test_one_amp_for_an_hour_counts_one_amp_hour_at_any_sampling(spacing_s, period_s):
    time_s = np.linspace(0, 3600, round(3600 / spacing_s) + 1)
    rows = resample("log", samples(time_s, 1.0), period_s)
    assert rows["charge_ah"].iloc[-1] == pytest.approx(1.0)
    np.testing.assert_allclose(rows["current_a"], 1.0)
    np.testing.assert_allclose(rows["time_s"], np.arange(3600 / period_s + 1) * period_s)


@quick
@given(intervals, periods)
def test_a_ramp_keeps_its_charge_at_uneven_spacing(intervals_s, period_s):
    time_s = np.cumsum([0.0, *intervals_s])
    rows = resample("log", samples(time_s, 1 + time_s / 1000), period_s)
    exact_as = time_s[-1] + time_s[-1] ** 2 / 2000
    assert rows["charge_ah"].iloc[-1] * 3600 == pytest.approx(exact_as)
    assert rows["charge_ah"].is_monotonic_increasing


def test_a_row_covers_its_own_time_up_to_the_next_row():
    time_s = np.r_[0.0, np.cumsum(np.full(29, 0.1))]  # The tenth sum falls just short of 1.
    rows = resample("log", samples(time_s, np.arange(30)), 1.0)
    np.testing.assert_allclose(rows["time_s"], [0, 1, 2])
    np.testing.assert_allclose(rows["current_a"], [4.5, 14.5, 24.5])


def test_a_burst_of_samples_does_not_outweigh_the_rest_of_its_row():
    time_s = np.r_[np.arange(10), 9 + np.arange(1, 51) / 100]
    rows = resample("log", samples(time_s, np.where(time_s > 9, 10, 0)), 10.0)
    assert rows["current_a"].item() == pytest.approx(0.5, abs=0.05)


def test_a_missing_voltage_is_left_out_of_the_mean():
    log = samples([0, 0.5, 1, 1.5], 1, voltage_v=[3.0, np.nan, np.nan, np.nan])
    np.testing.assert_allclose(resample("log", log, 1.0)["voltage_v"], [3.0, np.nan])


def test_a_one_minute_log_is_rebuilt_between_its_samples():
    time_s = np.arange(0, 601, 60)
    rows = resample("log", samples(time_s, 1, voltage_v=3.5 + time_s / 1000), 1.0)
    assert rows["time_s"][rows["measured"]].tolist() == time_s.tolist()
    np.testing.assert_allclose(rows["voltage_v"], 3.5 + rows["time_s"] / 1000, atol=6e-4)


def test_the_counter_places_a_step_between_slow_samples_and_no_voltage_is_made_up():
    time_s = np.arange(0, 241, 60)
    counter_ah = 3 * np.maximum(time_s - 80, 0) / 3600
    rows = resample("log", samples(time_s, 3 * (time_s > 80), counter_ah=counter_ah), 1.0)
    np.testing.assert_allclose(rows["current_a"], 3 * (rows["time_s"] >= 80), atol=1e-9)
    assert rows["charge_ah"].iloc[-1] == pytest.approx(counter_ah[-1])
    assert rows["time_s"][rows["voltage_v"].isna()].tolist() == list(range(61, 120))


def test_a_gap_has_no_rows_and_no_charge():
    time_s = [0, 1, 2, 1000, 1001]
    rows = resample("log", samples(time_s, -1, segment=[0, 0, 0, 1, 1]), 1.0)
    assert rows["time_s"].tolist() == time_s
    assert rows["segment"].tolist() == rows["stretch"].tolist() == [0, 0, 0, 1, 1]
    assert rows["charge_ah"].iloc[-1] == pytest.approx(-3 / 3600)


def test_a_counter_that_ran_on_carries_the_charge_across_a_gap():
    time_s = np.array([0, 1, 2, 1000, 1001])
    log = samples(time_s, -1, segment=[0, 0, 0, 1, 1], counter_ah=-time_s / 3600)
    log.loc[0, "current_a"] = -1.001  # The count across a gap must fit within the peak current.
    rows = resample("log", log, 1.0)
    assert rows["stretch"].tolist() == [0] * 5
    np.testing.assert_allclose(rows["charge_ah"], -time_s / 3600, atol=1e-6)


@quick
@given(intervals, periods, st.integers(0, 1000))
def test_no_measured_row_depends_on_a_later_sample(intervals_s, period_s, seed):
    random = np.random.default_rng(seed)
    time_s = np.cumsum([0.0, *intervals_s]).round(2)
    current_a, voltage_v, temperature_c = random.normal(size=(3, len(time_s)))
    log = samples(time_s, current_a, voltage_v=voltage_v, temperature_c=temperature_c)
    end_s = (random.choice(time_s) // period_s + 1) * period_s
    whole, early = (resample("log", part, period_s) for part in (log, log[time_s < end_s]))
    columns = ["current_a", "voltage_v", "temperature_c"]
    if max(intervals_s) <= 2:
        columns.append("charge_ah")
    measured = early.index[early["measured"]]
    np.testing.assert_allclose(early.loc[measured, columns], whole.loc[measured, columns])


def test_a_period_that_would_exhaust_memory_is_refused():
    with pytest.raises(InputError, match=r"run7.*period_s"):
        resample("run7", samples([0, 600], 1), 1e-6)
