import numpy as np
import pytest

from cellsmith.soc.scoring.trials import load_jumps_points, time_to_converge_s

EVERY = np.ones(2000, bool)


@pytest.mark.parametrize("period_s", [1.0, 10.0])
def test_an_exponential_decay_converges_when_its_closed_form_says(period_s):
    error = -20 * np.exp(-np.arange(2000) * period_s / 100)
    found_s = time_to_converge_s(error, EVERY, period_s, 2.0)
    assert 0 <= found_s - 100 * np.log(10) < period_s


def test_passing_through_the_limit_is_not_converging():
    assert time_to_converge_s(np.linspace(-20, 20, 2000), EVERY, 1.0, 2.0) is None


def test_a_late_excursion_undoes_converging_unless_it_is_not_scored():
    error = np.zeros(2000)
    error[[100, 1500]] = 9
    assert time_to_converge_s(error, EVERY, 1.0, 2.0) == 1501
    assert time_to_converge_s(error, np.arange(2000) != 1500, 1.0, 2.0) == 101
    assert time_to_converge_s(error[:1510], EVERY[:1510], 1.0, 2.0) is None


def test_an_error_that_follows_the_load_jumps_by_its_size_at_each_start_and_stop():
    c_rate = np.zeros(2000)
    c_rate[100:150] = -5  # While it may still be converging.
    c_rate[500:600], c_rate[900:1000] = -1, 2
    c_rate[1200:1300] = -0.1  # Too small to be a load.
    starts, stops = load_jumps_points(3 * c_rate, c_rate, EVERY, 1.0)
    assert starts.tolist() == stops.tolist() == [3, 6]


def test_a_load_that_ramps_up_counts_and_a_steady_error_is_no_jump():
    c_rate = np.r_[np.zeros(500), 0.06, 0.1, 0.15, 0.19, np.ones(1496)]
    starts, stops = load_jumps_points(np.full(2000, 7.0), c_rate, EVERY, 1.0)
    assert (starts.tolist(), stops.tolist()) == ([0], [])
