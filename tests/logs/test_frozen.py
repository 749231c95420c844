import numpy as np
import pytest

from logs.logfiles import assert_same_samples, cell_log, checks_of
from logs.readings import cleaned, noisy_drive, refused

TRUTH = noisy_drive(0)
DISCHARGE = cell_log([-3] * 300, 10 * np.arange(300))


@pytest.mark.parametrize(
    ("truth", "columns", "last"),
    [
        (TRUTH, ["voltage_v"], 260),
        (TRUTH, ["voltage_v"], 599),
        (TRUTH, ["voltage_v", "current_a"], 260),
        (DISCHARGE, ["voltage_v"], 260),
    ],
    ids=["for a minute", "to the end", "with the current", "under a steady load"],
)
def test_a_stuck_voltage_is_left_out(truth, columns, last):
    written, expected = truth.copy(), truth[["voltage_v"]].copy()
    written.loc[205:last, columns] = truth.loc[205, columns].to_numpy()
    expected.loc[206:last] = np.nan
    log = cleaned(written, without=["counter_ah"])
    assert_same_samples(log, expected)
    assert checks_of(log) == ["frozen voltage"]


def test_a_voltage_that_never_moves_is_refused():
    assert "frozen at 3.7 V" in refused(TRUTH.assign(voltage_v=3.7))


def test_a_constant_voltage_phase_is_no_fault():
    written = cell_log(np.r_[[0] * 20, [3] * 100, 3 * np.exp(-np.arange(900) / 300), [0] * 20])
    written.loc[120:1019, "voltage_v"] = written.loc[119, "voltage_v"]
    assert cleaned(written).findings == ()


@pytest.mark.parametrize("digits", [1, 2])
@pytest.mark.parametrize("truth", [TRUTH, DISCHARGE], ids=["drive", "steady"])
def test_a_coarse_logger_is_no_fault(truth, digits):
    assert cleaned(truth.round({"voltage_v": digits, "current_a": 1})).findings == ()


def test_a_voltage_read_twice_a_minute_is_not_stuck():
    held_v = np.repeat(TRUTH["voltage_v"].to_numpy()[::30], 30)
    assert "frozen voltage" not in checks_of(cleaned(TRUTH.assign(voltage_v=held_v)))
