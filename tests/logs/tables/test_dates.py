from datetime import UTC, datetime, timedelta

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from cellsmith.logs.tables.dates import choose_reading, date_readings

TIME_S = np.arange(4) * 60.0


def read_dates(dates, time_s):
    return choose_reading(date_readings(pa.array(dates.tolist())), time_s)


def unix_s(*fields):
    return datetime(*fields, tzinfo=UTC).timestamp() + TIME_S


def spelled(spelling, *fields):
    return pd.Series(f"{datetime(*fields) + timedelta(seconds=s):{spelling}}" for s in TIME_S)


@pytest.mark.parametrize(
    "spelling",
    [
        "%m/%d/%Y %I:%M:%S %p",
        "%d/%m/%Y  %I:%M:%S.000 %p",
        "%d.%m.%Y %H:%M:%S",
        "%Y-%m-%dT%H:%M:%S",
        "%Y/%m/%d %H:%M",
        "%m/%d/%y %H:%M:%S",
        "%d-%b-%y %H:%M:%S",
        "%A, %B %dth, %Y %I:%M %p",
        "%a %b %d %H:%M:%S %Y",
        "%Y%m%d_%H%M%S",
        "%Y年%m月%d日 %H:%M:%S",
        "%H:%M:%S %d-%m-%Y",
    ],
)
def test_a_day_above_twelve_has_one_reading(spelling):
    clock_s, other_s = read_dates(spelled(spelling, 2018, 11, 25, 20, 59), TIME_S)
    np.testing.assert_array_equal(clock_s, unix_s(2018, 11, 25, 20, 59))
    assert np.isnan(other_s).all()


def test_a_date_that_reads_both_ways_keeps_both():
    clock_s, other_s = read_dates(spelled("%m/%d/%Y %H:%M:%S", 2018, 6, 11, 9), TIME_S)
    np.testing.assert_array_equal(clock_s, unix_s(2018, 6, 11, 9))
    np.testing.assert_array_equal(other_s, unix_s(2018, 11, 6, 9))


@pytest.mark.parametrize("date", ["%m/%d/%Y", "%d/%m/%Y"])
def test_running_over_midnight_tells_day_from_month(date):
    clock_s, other_s = read_dates(spelled(f"{date} %H:%M:%S", 2018, 6, 11, 23, 58), TIME_S)
    np.testing.assert_array_equal(clock_s, unix_s(2018, 6, 11, 23, 58))
    assert np.isnan(other_s).all()


def test_a_bare_date_among_times_is_midnight():
    dates = spelled("%m/%d/%Y %I:%M:%S %p", 2018, 10, 25, 23, 58)
    dates[2] = "10/26/2018"
    np.testing.assert_array_equal(read_dates(dates, TIME_S)[0], unix_s(2018, 10, 25, 23, 58))


@pytest.mark.parametrize("spelling", ["%Y-%m-%dT%H:%M:%S-05:30", "%d.%m.%Y %H:%M:%S -0530"])
def test_a_time_zone_is_applied(spelling):
    clock_s, _ = read_dates(spelled(spelling, 2018, 11, 25, 9), TIME_S)
    np.testing.assert_array_equal(clock_s, unix_s(2018, 11, 25, 14, 30))


@pytest.mark.parametrize("spelling", ["02/30/%Y %H:%M:%S", "%A"])
def test_text_that_fixes_no_moment_gives_no_clock(spelling):
    assert np.isnan(read_dates(spelled(spelling, 2018, 10, 25, 9), TIME_S)).all()
