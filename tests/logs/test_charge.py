import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cellsmith.logs.charge import counted_charge_ah, gap_charge_ah, step_positions
from logs.logfiles import cell_log

quick = settings(max_examples=40, derandomize=True, database=None, deadline=None)


def samples(current_a, time_s, counter_ah=np.nan, segment=0):
    return cell_log(current_a, time_s).assign(counter_ah=counter_ah, segment=segment)


@quick
@given(st.lists(st.floats(0, 3600), max_size=30))
def test_one_amp_for_an_hour_counts_one_amp_hour_at_any_sampling(inner_s):
    time_s = [0, *sorted(inner_s), 3600]
    assert counted_charge_ah(samples([1] * len(time_s), time_s))[-1] == pytest.approx(1)


@quick
@given(st.lists(st.floats(0.01, 2), min_size=1, max_size=30), st.floats(-1, 1))
def test_a_ramp_counts_its_closed_form(intervals_s, slope):
    time_s = np.cumsum([0, *intervals_s])
    counted_ah = counted_charge_ah(samples(slope * time_s, time_s))
    np.testing.assert_allclose(counted_ah, slope * time_s**2 / 2 / 3600, atol=1e-12)


@quick
@given(st.floats(60, 120), st.sampled_from([-3.0, 0.15, 3.0]))
def test_the_counter_places_a_step_between_slow_rows(step_s, current_a):
    time_s = 60.0 * np.arange(4)
    true_ah = current_a * np.maximum(time_s - step_s, 0) / 3600
    rows = samples([0, 0, current_a, current_a], time_s, true_ah)
    assert step_positions(rows)[1] == pytest.approx(step_s / 60 - 1, abs=1e-9)
    np.testing.assert_allclose(counted_charge_ah(rows), true_ah, atol=1e-12)


@pytest.mark.parametrize(
    ("time_s", "loaded_s"),
    [([0, 1, 61, 121], 120), ([0, 60, 120, 121], 1), ([0, 60, 120, 180], 90)],
)
def test_without_a_counter_a_step_lies_beside_the_denser_rows(time_s, loaded_s):
    assert counted_charge_ah(samples([0, 0, 1, 1], time_s))[-1] == pytest.approx(loaded_s / 3600)


@pytest.mark.parametrize(
    ("counter_ah", "across_ah"),
    [([1, 1.1, 1.6, 1.7], 0.5), ([1, 1.1, 0, 0.1], np.nan), (np.nan, np.nan)],
    ids=["ran on", "reset", "none"],
)
def test_only_a_counter_that_ran_on_tells_the_charge_in_a_gap(counter_ah, across_ah):
    rows = samples([1] * 4, [0, 360, 7200, 7560], counter_ah, segment=[0, 0, 1, 1])
    np.testing.assert_allclose(counted_charge_ah(rows), [0, 0.1, 0.1, 0.2])
    np.testing.assert_allclose(gap_charge_ah(rows), [np.nan, across_ah, np.nan])
