import warnings

import numpy as np
import pytest

from logs.logfiles import cell_log, checks_of, drive


def segment_rows(log):
    return log.samples.groupby("segment").size().tolist()


def test_rows_lost_under_load_split_the_log_and_are_not_filled(read):
    log = read(drive().drop(range(55, 95)))
    assert segment_rows(log) == [55, 105]
    assert "41 s at 54 s" in log.findings[0].detail


def test_a_change_from_fast_to_slow_logging_is_no_gap(read):
    time_s = np.r_[np.arange(50) / 10, 5 + 60 * np.arange(20)]
    assert read(cell_log([-1] * 70, time_s)).findings == ()


def test_a_rest_with_no_rows_is_a_gap_only_beyond_the_longest_interval(read):
    written = cell_log([0] * 20 + [-1] * 20, np.r_[0:10, 600:630])
    assert segment_rows(read(written)) == [40]
    assert segment_rows(read(written, max_interval_s=300)) == [10, 30]


def test_a_trace_of_current_at_the_start_of_a_rest_makes_no_gap(read):
    written = cell_log([-4] * 9 + [-0.002, 0] + [1] * 9, np.r_[0:10, 309:319])
    assert segment_rows(read(written.drop(columns="counter_ah"))) == [20]


@pytest.mark.parametrize(
    ("jump_s", "rows", "checks"),
    [(36_000, [100, 100], ["paused test"]), (3600, [200], []), (-3600, [200], [])],
    ids=["pause", "summer time begins", "summer time ends"],
)
def test_the_wall_clock_shows_a_pause_but_not_summer_time(read, jump_s, rows, checks):
    written = drive()
    written.loc[100:, "clock_s"] += jump_s
    log = read(written)
    assert (segment_rows(log), checks_of(log)) == (rows, checks)


def test_a_log_that_is_all_gaps_is_refused(refusal):
    assert "time in seconds" in refusal(drive().assign(time_s=np.arange(200) * 1000).iloc[:, :4])


def test_a_long_first_interval_is_judged_without_a_warning(read, monkeypatch):
    # As when another thread leaves such a block first, and so takes away this one's filter.
    monkeypatch.setattr(warnings, "filterwarnings", lambda *_, **__: None)
    written = cell_log([-1] * 20, np.r_[0, 60:79])
    with warnings.catch_warnings(action="error", category=RuntimeWarning):
        assert segment_rows(read(written)) == [1, 19]
