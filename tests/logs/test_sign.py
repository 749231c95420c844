import numpy as np
import pytest

from logs.logfiles import cell_log, drive

MINUTES_S = 60 * np.arange(50)
DISCHARGE = cell_log([-3] * 50, MINUTES_S)


@pytest.mark.parametrize("truth", [drive(), DISCHARGE], ids=["pulses", "constant current"])
def test_discharge_written_as_positive_is_refused(read, refusal, truth):
    assert read(truth).findings == ()
    assert "positive current charge" in refusal(truth.assign(current_a=-truth["current_a"]))


def test_current_without_a_sign_is_refused(refusal):
    truth = cell_log(np.repeat([0, 3, 0, 3, 0, -3], [3, 3, 3, 3, 3, 35]), MINUTES_S)
    assert "sign is missing" in refusal(truth.assign(current_a=truth["current_a"].abs()))


def test_a_charge_that_tapers_while_voltage_rises_is_accepted(read):
    written = cell_log([3, 3, 3, 2, 1, 0.5], MINUTES_S[:6])
    assert read(written.assign(voltage_v=[4.0, 4.05, 4.1, 4.15, 4.18, 4.2])).findings == ()
