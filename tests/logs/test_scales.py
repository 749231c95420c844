import numpy as np
import pytest

from logs.logfiles import assert_same_samples, cell_log, checks_of
from logs.readings import cleaned, noisy_drive, refused, times

TRUTH = noisy_drive(0)
NO_COUNTER = {"without": ["counter_ah"]}


@pytest.mark.parametrize(
    ("factors", "how", "check"),
    [
        ({"voltage_v": 1e3}, {}, "voltage unit"),
        ({"voltage_v": 1e-3}, {}, "voltage unit"),
        ({"current_a": 1e3}, {}, "current unit"),
        ({"current_a": 1e3}, {**NO_COUNTER, "rated_capacity_ah": 3}, "current unit"),
        ({"current_a": 1e3}, {**NO_COUNTER, "unstated": ["current_a"]}, "current unit"),
        ({"current_a": 1e-3}, {"rated_capacity_ah": 3}, "current unit"),
        (
            {"current_a": 1e3, "counter_ah": 1e3},
            {"unstated": ["current_a", "counter_ah"]},
            "current unit",
        ),
        ({"counter_ah": 1e3}, {}, "counter unit"),
        ({"time_s": 1e3}, {}, "time unit"),
        ({"time_s": 1 / 60}, NO_COUNTER, "time unit"),
        ({"time_s": 60}, NO_COUNTER, "time unit"),
        ({"time_s": 1 / 3600}, {"without": ["clock_s"]}, "time unit"),
        ({"time_s": 1e3}, {"without": ["clock_s"], "unstated": ["time_s"]}, "time unit"),
    ],
    ids=str,
)
def test_a_unit_that_the_evidence_settles_is_corrected(factors, how, check):
    log = cleaned(times(TRUTH, **factors), **how)
    assert_same_samples(log, TRUTH.drop(columns=how.get("without", [])))
    assert checks_of(log) == [check]


@pytest.mark.parametrize(("gain", "offset"), [(1, 273.15), (1.8, 32)], ids=["K", "°F"])
def test_kelvin_and_converted_fahrenheit_are_recognised(gain, offset):
    log = cleaned(TRUTH.assign(temperature_c=TRUTH["temperature_c"] * gain + offset))
    assert_same_samples(log, TRUTH)
    assert checks_of(log) == ["temperature unit"]


@pytest.mark.parametrize(
    ("written", "how", "fix"),
    [
        (TRUTH.assign(temperature_c=77.3), {"unstated": ["temperature_c"]}, "[degF]"),
        (TRUTH.assign(temperature_c=253.0), {"unstated": ["temperature_c"]}, "[K]"),
        (times(TRUTH, current_a=1e3), NO_COUNTER, "--capacity-ah"),
        (times(TRUTH, current_a=200), {**NO_COUNTER, "unstated": ["current_a"]}, "[mA]"),
        (times(TRUTH, current_a=10), {}, "Ah counter moves 0.1 times"),
        (times(TRUTH, time_s=3), NO_COUNTER, "disagrees with its dates"),
        (TRUTH, {"rated_capacity_ah": 0.01}, "Check the capacity"),
        (cell_log([-1] * 99, 60 * np.arange(99)), {"rated_capacity_ah": 0.4}, "one way"),
    ],
    ids=range(8),
)
def test_a_unit_that_nothing_settles_is_refused_with_the_fix(written, how, fix):
    assert fix in refused(written, **how)


def test_the_counter_clears_the_time_when_the_clock_is_wrong():
    log = cleaned(TRUTH.assign(clock_s=1.6e9 + 60 * TRUTH["time_s"]))
    assert_same_samples(log, TRUTH.assign(clock_s=np.nan))
    assert checks_of(log) == ["wrong clock"]


def test_a_truck_cells_amperes_stay_amperes():
    truth = times(TRUTH, current_a=150, counter_ah=150)
    assert cleaned(truth, unstated=["current_a"]).findings == ()
    assert cleaned(truth, **NO_COUNTER, rated_capacity_ah=280).findings == ()
