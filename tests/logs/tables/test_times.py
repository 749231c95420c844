import io
from datetime import time, timedelta

import numpy as np
import pandas as pd
import pytest

from cellsmith.logs.log import UnreadableError
from logs.exports import rows_of, text_of, workbook
from logs.logfiles import checks_of

READINGS = {"Voltage (V)": 3.7, "Current (A)": 1.0}
MOMENTS = pd.date_range("2021-03-25 23:59:58", periods=4, freq="1500ms")
UNIX_S = 1616716798 + 1.5 * np.arange(4)


def elapsed(reading):
    time_s = reading.samples["time_s"]
    return (time_s - time_s[0]).tolist()


@pytest.mark.parametrize(
    ("texts", "expected_s"),
    [
        (["23:59:59.5", "24:00:00", "100:00:01"], [86399.5, 86400, 360001]),
        (["0d 23:59:59", "1d 00:00:0", "2d 1:02:03,5"], [86399, 86400, 176523.5]),
        (["23:59:59", "1 day, 0:00:00", "2 days 01:02:03"], [86399, 86400, 176523]),
        (["23:59:59", "1.00:00:00", "2-01:02:03"], [86399, 86400, 176523]),
        (["0:00:01:250", "0:00:02:000", "1:00:00:005"], [1.25, 2, 3600.005]),
        (["0:23:59:59", "1:00:00:00", "2:01:02:03"], [86399, 86400, 176523]),
        (["11:59:59 PM", "12:00:00 AM", "12:00:01 AM"], [86399, 86400, 86401]),
        (["59:58.5", "59:59.5", "00:00.5"], [3598.5, 3599.5, 3600.5]),
    ],
)
def test_clock_text_is_read_as_seconds(reading, texts, expected_s):
    found = reading(text_of({"Time": texts, **READINGS}))
    assert found.samples["time_s"].tolist() == pytest.approx(expected_s)
    assert not found.unstated_units


def test_two_fields_may_be_hours_or_minutes(reading):
    text = text_of({"Time": ["00:10", "00:20"], **READINGS})
    with pytest.raises(UnreadableError, match="hours or minutes"):
        reading(text)
    assert elapsed(reading(text, columns={"time": "Time [min]"})) == [0, 10]
    assert elapsed(reading(text.replace("Time", "Time (hh:mm)"))) == [0, 600]


@pytest.mark.parametrize(
    "columns",
    [
        {"Time": MOMENTS},
        {"Timestamp": MOMENTS.strftime("%d.%m.%Y %H:%M:%S,%f")},
        {"Date": MOMENTS.strftime("%d/%m/%Y"), "Time": MOMENTS.strftime("%H:%M:%S.%f")},
        {"Datum": MOMENTS.strftime("%d.%m.%y"), "Uhrzeit": MOMENTS.strftime("%H:%M:%S.%f")},
        {"timestamp": UNIX_S},
        {"time": UNIX_S * 1000},
        {"DateTime": UNIX_S / 86400 + 25569},
        {"Time": UNIX_S / 86400 + 25569},
    ],
)
def test_dates_may_be_the_only_time(reading, columns):
    found = reading(text_of(columns | READINGS))
    assert elapsed(found) == pytest.approx([0, 1.5, 3, 4.5])
    np.testing.assert_allclose(found.samples["clock_s"], UNIX_S, 0, 1e-3)


def test_typed_times_are_read_from_workbooks_and_parquet(reading):
    durations = [time(23, 59, 59), timedelta(hours=24), timedelta(hours=25)]
    assert elapsed(reading(workbook({"a": rows_of({"Time": durations, **READINGS})}))) == [
        0,
        1,
        3601,
    ]
    pd.DataFrame(READINGS, MOMENTS.rename("Time")).to_parquet(content := io.BytesIO())
    assert elapsed(reading(content.getvalue())) == [0, 1.5, 3, 4.5]


def test_a_jump_that_may_be_days_or_months_is_refused(reading):
    texts = ["01/02/2024 10:00:00", "01/02/2024 10:00:01", "04/02/2024 10:00:00"]
    with pytest.raises(UnreadableError, match="does not tell day from month"):
        reading(text_of({"Date": texts, **READINGS}))


def test_rows_that_share_a_date_are_spaced_evenly_and_reported(read):
    moments = pd.date_range("2021-03-25 10:00:00", periods=50, freq="100ms")
    log = read(
        text_of({"Date": moments.floor("s"), **READINGS, "Current (A)": np.linspace(1, 1.01, 50)})
    )
    assert elapsed(log) == pytest.approx(np.arange(50) / 10)
    assert "coarse time" in checks_of(log)


def test_a_step_time_is_never_passed_off_as_the_test_time(reading):
    samples = reading(text_of({"Step time (min)": [1, 2, 1], **READINGS})).samples
    assert samples["time_s"].isna().all()
    assert samples["step_time_s"].tolist() == [60, 120, 60]


def test_rows_without_a_time_need_an_interval(reading):
    text = "Voltage,Current\n3.7,1\n,\n3.8,1\n"
    with pytest.raises(UnreadableError, match="--interval-s"):
        reading(text)
    assert elapsed(reading(text, interval_s=5)) == [0, 5]
