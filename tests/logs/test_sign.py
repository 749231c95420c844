import numpy as np
import pytest

from logs.logfiles import assert_same_samples, cell_log, checks_of, drive
from logs.readings import cleaned, noisy_drive, refused, times

MINUTES_S = 60 * np.arange(50)
DISCHARGE = cell_log([-3] * 50, MINUTES_S)
CYCLE = cell_log(np.repeat([0, 3, 0, 3, 0, -3], [3, 3, 3, 3, 3, 35]), MINUTES_S)


def unsigned(log):
    return log.assign(current_a=log["current_a"].abs())


@pytest.mark.parametrize("sign_from", ["format", "unknown"])
@pytest.mark.parametrize("without", ["counter_ah", "voltage_v"])
@pytest.mark.parametrize("truth", [drive(), DISCHARGE], ids=["pulses", "constant current"])
def test_either_witness_turns_a_flipped_current_round(truth, without, sign_from):
    log = cleaned(times(truth, current_a=-1), without=[without], sign_from=sign_from)
    assert_same_samples(log, truth.drop(columns=without))
    assert checks_of(log) == ["flipped current"]
    assert "positive current discharges" in log.understood["sign"]


def test_a_counter_that_is_flipped_too_is_turned_with_it():
    assert_same_samples(cleaned(times(drive(), current_a=-1, counter_ah=-1)), drive())


def test_the_voltage_outranks_a_flipped_counter():
    log = cleaned(times(drive(), counter_ah=-1))
    assert_same_samples(log, drive())
    assert checks_of(log) == ["flipped counter"]


def test_a_counter_of_throughput_does_not_flip_a_discharge():
    log = cleaned(times(DISCHARGE, counter_ah=-1), without=["voltage_v"])
    assert_same_samples(log, DISCHARGE[["current_a"]])


def test_a_counter_that_rises_both_ways_is_not_used():
    written = drive().assign(counter_ah=drive()["current_a"].abs().cumsum() / 3600)
    assert checks_of(cleaned(written)) == ["unsigned counter"]


def test_slow_rows_that_catch_a_drive_in_charge_keep_their_counter():
    written = cell_log(np.resize([1, 1, -3, -3, -3], 50), MINUTES_S)
    written["counter_ah"] = -0.023 * np.arange(50)
    assert "unsigned counter" not in checks_of(cleaned(written))


def test_the_users_word_is_followed_with_a_warning_if_the_voltage_denies_it():
    how = {"sign_from": "unknown", "positive_current": "discharges"}
    log = cleaned(times(drive(), current_a=-1), **how)
    assert_same_samples(log, drive())
    assert log.findings == ()
    log = cleaned(drive(), **how)
    assert_same_samples(log, times(drive(), current_a=-1)[["current_a"]])
    assert "doubtful sign" in checks_of(log)


def test_a_sign_that_nothing_settles_is_warned_of():
    log = cleaned(drive(), without=["voltage_v", "counter_ah"], sign_from="unknown")
    assert checks_of(log) == ["unsettled sign"]


def test_a_sign_that_changes_partway_is_not_guessed():
    written = times(drive(), current_a=np.repeat([1, -1], 100))
    assert "split the file" in refused(written, without=["counter_ah"], sign_from="unknown")
    assert checks_of(cleaned(written, without=["counter_ah"])) == ["unsettled sign"]


@pytest.mark.parametrize(
    "truth", [CYCLE, drive(), noisy_drive(1)], ids=["cycle", "pulses", "noisy"]
)
def test_a_current_without_a_sign_takes_it_from_the_counter_or_is_refused(truth):
    log = cleaned(unsigned(truth), without=["voltage_v"], sign_from="unknown")
    assert_same_samples(log, truth.drop(columns="voltage_v"))
    assert checks_of(log) == ["unsigned current"]
    assert "--column direction=" in refused(unsigned(truth), without=["counter_ah"])


def test_saying_that_positive_discharges_does_not_hide_a_missing_sign():
    how = {"without": ["counter_ah"], "sign_from": "unknown", "positive_current": "discharges"}
    assert "sign is missing" in cleaned(unsigned(noisy_drive(1)), **how).findings[0].detail


def test_a_voltage_that_comes_a_row_late_still_shows_the_sign():
    truth = noisy_drive(1).assign(voltage_v=lambda log: log["voltage_v"].shift().bfill())
    log = cleaned(times(truth, current_a=-1), without=["counter_ah"], sign_from="unknown")
    assert_same_samples(log, truth[["current_a"]])


def test_a_charge_that_tapers_while_voltage_rises_is_accepted():
    written = cell_log([3, 3, 3, 2, 1, 0.5], MINUTES_S[:6])
    assert cleaned(written.assign(voltage_v=[4.0, 4.05, 4.1, 4.15, 4.18, 4.2])).findings == ()
