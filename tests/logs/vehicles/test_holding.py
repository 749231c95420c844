import numpy as np

from cellsmith.logs.vehicles.assembling import held_forward
from cellsmith.logs.vehicles.recording import Runs, Series


def test_no_row_depends_on_a_later_sample():
    random = np.random.default_rng(4)
    for _ in range(100):
        time_s = np.cumsum(np.round(random.lognormal(0, 2, 40)))
        values = np.where(random.random(40) < 0.1, np.nan, random.random(40))
        rows_s = np.sort(np.round(random.uniform(-5, time_s[-1] + 50, 80)))
        now_s = random.choice(rows_s)
        past = Series(time_s[time_s <= now_s], values[time_s <= now_s])
        whole = held_forward(Series(time_s, values), rows_s, Runs()).values
        so_far = held_forward(past, rows_s[rows_s <= now_s], Runs()).values
        np.testing.assert_array_equal(whole[: len(so_far)], so_far)
        for row_s, value in zip(rows_s, whole, strict=True):
            assert np.isnan(value) or value == values[time_s <= row_s][-1]


def test_a_signal_is_empty_before_it_starts_and_once_it_has_gone_silent():
    series = Series(np.array([2.0, 3, 4, 100]), np.array([1.0, 2, 3, 4]))
    held = held_forward(series, np.array([1.9, 2, 2.9, 14, 14.1, 99, 100]), Runs())
    np.testing.assert_array_equal(held.values, [np.nan, 1, 1, 3, np.nan, np.nan, 4])
    assert (held.early_rows, held.silent_rows) == (1, 2)
