import numpy as np
import pandas as pd
import pytest

from cellsmith.bms.along_log import flag_warnings, steps_of
from cellsmith.bms.target import BmsInputs
from cellsmith.logs.log import SAMPLE_COLUMNS
from cellsmith.signals.resampling import resample
from toy_estimators import toy_estimator


def steps(time_s, current_a, segment=0):
    samples = {"time_s": np.array(time_s, float), "current_a": np.array(current_a, float)}
    samples |= {"voltage_v": 3.7 + 1e-4 * samples["time_s"], "temperature_c": 20.0}
    table = pd.DataFrame(samples).reindex(columns=SAMPLE_COLUMNS).assign(segment=segment)
    return steps_of(resample("log", table, 1.0), BmsInputs.of(toy_estimator("circuit").spec))


def test_slow_samples_of_a_steady_load_are_one_step_each():
    found = steps([0, 60, 120, 130], [1.0] * 4)
    assert found["dt_s"].tolist() == [1, 60, 60, 10]
    assert found["current_a"].to_numpy() == pytest.approx(1.0)
    assert found["voltage_v"].to_numpy() == pytest.approx([3.7, 3.706, 3.712, 3.713])


def test_a_slow_sample_after_a_change_of_load_meets_the_current_that_it_was_read_at():
    found = steps([0, 60, 120, 180, 240], [0, 0, -3, -3, -3])
    read = found.dropna(subset="voltage_v")
    assert read["time_s"].tolist() == [0, 60, 120, 180, 240]
    assert read["current_a"].to_numpy() == pytest.approx([0, 0, -3, -3, -3])
    # With nothing else to go by, the load began half way, at 90 s.
    assert found["current_a"] @ found["dt_s"] == pytest.approx(-3 * (241 - 90))


def test_a_taper_keeps_its_charge_and_each_voltage_its_own_current():
    found = steps([0, 60, 120], [3.0, 2.4, 1.8])
    assert found.dropna(subset="voltage_v")["current_a"].tolist() == [3.0, 2.4, 1.8]
    assert found["current_a"] @ found["dt_s"] == pytest.approx(2.4 * 120 + 1.8, abs=0.1)


def test_a_gap_is_time_with_the_controller_off():
    found = steps([0, 1, 7201, 7202], [0] * 4, segment=[0, 0, 1, 1])
    assert found["off_s"].tolist() == [0, 0, 7199, 0]
    assert found["dt_s"].tolist() == [1] * 4


def test_each_flag_is_summed_up_once():
    (ranged, limit) = flag_warnings(np.array([0, 2, 66, 0]), np.array([0.0, 10, 2000, 2010]))
    assert ranged.startswith("OUT_OF_RANGE is set at 2 of 4 samples, first at 10 s: the current")
    assert limit.startswith("PAST_LIMIT is set at 1 of 4 samples, first at 2,000 s")
