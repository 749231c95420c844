import json
from dataclasses import replace

import numpy as np
import pytest

from cellsmith.common.errors import InputError
from cellsmith.packs.faults.detector import Detector
from cellsmith.packs.faults.scan import scan
from cellsmith.packs.log import read_pack_log
from packs.faults.faulty_packs import HOUR, ONSET_S, altered, faulty_truck, parked
from real_data import real_file


def found(log):
    return [(alarm.cell, alarm.kind) for alarm in scan(log).alarms]


def test_each_simulated_defect_is_one_alarm_of_its_kind_and_size():
    alarms = scan(faulty_truck()).alarms
    faults = {(a.cell, a.kind): a for a in alarms if a.kind != "imbalance"}
    assert set(faults) == {("V_3", "self_discharge"), ("V_9", "resistance"), ("V_15", "capacity")}
    assert len(faults) == sum(a.kind != "imbalance" for a in alarms)
    assert {a.cell for a in alarms if a.kind == "imbalance"} - {"V_15"} == {"V_21"}
    assert faults["V_3", "self_discharge"].time_s > ONSET_S < faults["V_9", "resistance"].time_s
    assert faults["V_15", "capacity"].size == pytest.approx(15, abs=4)


@pytest.mark.slow
def test_a_detector_restored_from_json_goes_on_as_if_it_had_not_stopped():
    log, alarms = faulty_truck(), []
    detector = Detector(log.cell_names, log.probe_names)
    rows = zip(log.time_s, log.current_a, log.voltages_v, log.temperatures_c, strict=True)
    for at, row in enumerate(rows):
        if at % 501 == 0:
            saved = json.loads(json.dumps(detector.state.to_dict(), allow_nan=False))
            detector = Detector(log.cell_names, log.probe_names, saved=saved)
        alarms += detector.step(*row)
    assert alarms == scan(log).alarms


def test_a_parked_cell_that_sinks_30_mv_in_a_day_is_caught_within_it():
    log = parked(hours=24)
    log.voltages_v[:, 4] -= 0.03 * log.time_s / (24 * HOUR)
    assert found(log) == [("V_5", "self_discharge")]
    assert any(text.startswith("resistance") for text in scan(log).unjudged)


def test_cells_that_sink_side_by_side_do_not_hide_each_other():
    log = parked(hours=12, cells=24)
    log.voltages_v[:, 4:9] -= 0.04 * log.time_s[:, None] / (12 * HOUR)
    assert sorted(found(log)) == [(f"V_{n}", "self_discharge") for n in range(5, 10)]


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        ("stuck", [("V_6", "sensor")]),
        ("zero", [("V_6", "sensor")]),
        ("empty", [("V_6", "sensor")]),
        ("open_wire", [("V_6", "sensor"), ("V_7", "sensor")]),
        ("short", [("V_6", "self_discharge")]),
        ("runaway", [("V_6", "thermal")]),
        ("fire", [("V_6", "thermal")]),
        ("heat", [("T_2", "thermal")]),
        ("glitches", []),
    ],
)
def test_sudden_changes_are_told_apart(change, expected):
    assert found(altered(change)) == expected


def test_a_probe_that_wakes_from_zero_is_no_thermal_event():
    log = parked(hours=1)
    log.temperatures_c[:30, 0] = 0
    assert found(log) == []


def test_bad_samples_are_refused_and_leave_the_state_alone():
    detector = Detector(["a", "b", "c"])
    detector.step(10, 0, [3.7] * 3)
    before = detector.state.to_dict()
    for sample in ((9, 0, [3.7] * 3), (np.nan, 0, [3.7] * 3), (11, 0, [3.7] * 2)):
        with pytest.raises(InputError):
            detector.step(*sample)
    assert detector.state.to_dict() == before
    with pytest.raises(InputError, match=r"parked: .* 3 or more"):
        scan(replace(parked(hours=1), cell_names=("a", "b")))


@pytest.mark.long
def test_the_sinking_cell_of_car_2_and_the_event_of_car_4_are_found_in_time():
    cars = (real_file(f"ev_cell_faults/car{n}_processed.zip") for n in (2, 4))
    two, four = (scan(read_pack_log(car)).records() for car in cars)
    (sinking,) = (alarm for alarm in two if alarm["kind"] not in ("imbalance", "sensor"))
    assert (sinking["cell"], sinking["kind"]) == ("V_82", "self_discharge")
    assert sinking["time"] < "2019-07-10"
    assert [(a["cell"], a["time"], a["kind"]) for a in four] == [
        ("V_32", "2019-07-09T22:14:40", "thermal")
    ]
