"""The filter is never confidently wrong, in Python or in C. The truth is a simulated cell's."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

from cellsmith.bms.drivers import run_as_c
from cellsmith.bms.fitting import pack_estimator
from cellsmith.bms.spec import Flag
from cellsmith.embedded.exportable import Status
from cellsmith.embedded.host import host_program
from cellsmith.soc.estimators.kalman import KalmanEstimator
from cellsmith.soc.estimators.spec import FilterSettings, SensorFault
from cellsmith.soc.export import SocExport
from embedded.c_models import write_c
from toy_estimators import SOC_RANGES
from toy_models import toy_model
from toy_packs import toy_pack

CAPACITY_AH, OHM = 3.0, 0.012
FAULT = slice(900, 1800)
SENSOR_FLAGS = Flag.VOLTAGE_SENSOR | Flag.CURRENT_SENSOR | Flag.MODEL_MISMATCH


@cache
def estimator():
    model = toy_model("circuit", ranges=SOC_RANGES)
    model.net.tables.data[:] = OHM
    return KalmanEstimator(model, FilterSettings())


def drive(seconds, mean_a=-2.0, swing_a=2.0):
    levels_a = np.random.default_rng(0).uniform(-swing_a, swing_a, seconds // 10)
    return mean_a + levels_a.repeat(10)


def cell(current_a, soc=0.9, capacity=1.0, resistance=1.0):
    """Its voltage is read in steps of 1 mV."""
    rows = pd.DataFrame({"current_a": current_a, "temperature_c": 25.0, "segment": 0})
    rows["soc"] = soc + rows["current_a"].cumsum() / (3600 * CAPACITY_AH * capacity)
    rest_v = estimator().model.predict(rows.assign(current_a=0.0))
    voltage_v = rest_v + resistance * (estimator().model.predict(rows) - rest_v)
    return rows.assign(voltage_v=voltage_v.round(3), time_s=rows.index, off_s=0.0)


def faulty(column, reading, **load):
    rows = cell(drive(2700, **load))
    held = rows[column][FAULT.start]
    rows.loc[FAULT.start : FAULT.stop - 1, column] = held if reading is None else reading
    return rows


@pytest.fixture(params=["python", "c"])
def follow(request):
    """Runs the pack estimator on each table in turn, for one cell."""
    pack = pack_estimator(estimator(), toy_pack().power, 2.5, 4.3)

    def run(rows):
        series = {n: rows[n] for n in ("current_a", "voltage_v", "temperature_c", "off_s")}
        if request.param == "c":
            found = run_as_c(pack, request.getfixturevalue("c_compiler"), series)
        else:
            wanted = ["soc", "soc_std", "capacity_ah", "capacity_std_ah", "resistance_ratio"]
            found = pack.run(series, wanted=[*wanted, "status"])
        table = pd.DataFrame({name: one for name, one in found.items() if one.ndim == 1})
        error = (table["soc"] - rows["soc"].to_numpy()).abs()
        flags = table["status"].astype(int) & int(SENSOR_FLAGS)
        return table.assign(error=error, held=error <= 2 * table["soc_std"], flags=flags)

    return run


def test_a_charge_while_the_controller_was_off_is_found_within_a_minute(follow):
    before, after = cell(drive(900), soc=0.4), cell(drive(300), soc=0.9)
    after.loc[0, "off_s"] = 7200.0
    found = follow(pd.concat([before, after], ignore_index=True))
    assert found["error"][960:].max() < 0.03 and found["held"][900:].all()


@pytest.mark.parametrize(
    ("column", "reading", "load", "flag"),
    [
        ("voltage_v", None, {}, Flag.VOLTAGE_SENSOR),
        ("voltage_v", None, {"swing_a": 0.0}, Flag.VOLTAGE_SENSOR),
        ("current_a", 0.0, {}, Flag.CURRENT_SENSOR),
        ("current_a", 0.0, {"swing_a": 0.0}, Flag.CURRENT_SENSOR),
        ("current_a", -25.0, {}, Flag.CURRENT_SENSOR),
        ("current_a", np.nan, {}, Flag.CURRENT_SENSOR),
    ],
)
def test_a_failed_sensor_is_named_within_five_minutes_and_recovered_from(
    follow, column, reading, load, flag
):
    found = follow(faulty(column, reading, **load))
    assert not found["flags"][: FAULT.start].any()
    assert (found["flags"][FAULT.start + 300 : FAULT.stop] & int(flag)).all()
    assert found["held"][FAULT.start + 300 :].all()
    assert found["error"][-300:].max() < 0.03 and not found["flags"][-300:].any()


def test_a_voltage_that_jumps_by_50_mv_is_flagged_and_widens_the_band(follow):
    rows = cell(drive(2700))
    rows.loc[FAULT.start :, "voltage_v"] += 0.05
    found = follow(rows)
    assert (found["flags"][FAULT] == int(Flag.MODEL_MISMATCH)).any()
    assert found["held"].mean() > 0.85


def test_an_aged_cell_is_learned_with_a_wide_band_until_then(follow):
    cycle_a = np.r_[drive(2500), np.zeros(600), -drive(2500), np.zeros(600)]
    found = follow(cell(np.tile(cycle_a, 4), capacity=0.7, resistance=2.0))
    last = found.iloc[-1]
    assert last["capacity_ah"] == pytest.approx(0.7 * CAPACITY_AH, rel=0.02)
    assert abs(last["capacity_ah"] - 0.7 * CAPACITY_AH) < 2 * last["capacity_std_ah"]
    assert last["resistance_ratio"] == pytest.approx(2.0, rel=0.05)
    assert found["held"].mean() > 0.9 and found["error"][-6000:].max() < 0.02


def test_the_soc_estimators_c_names_the_sensor_and_raises_its_status(tmp_path, c_compiler):
    export = SocExport(estimator(), "cell")
    failures = {SensorFault.VOLTAGE: ("voltage_v", None), SensorFault.CURRENT: ("current_a", 0.0)}
    with host_program(c_compiler, write_c(estimator(), tmp_path), export.driver) as program:
        for fault, failure in failures.items():
            case = export.case("faulty", faulty(*failure))
            answers = program.run(case.records)
            assert case.fault("The C", answers) is None
            assert answers[FAULT.stop - 1, -2:].tolist() == [fault, Status.OUT_OF_RANGE]
            assert answers[-1, -2:].tolist() == [0, Status.OK]
