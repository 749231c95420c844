"""Alarms, from faults of a known size that are put into a sound pack's samples."""

import sqlite3
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest
from fastapi.testclient import TestClient

from cellsmith.common.errors import InputError
from cellsmith.dashboard import alarms
from cellsmith.dashboard.alarms_judge import ESTIMATED_SHARES
from cellsmith.dashboard.alarms_watch import Watch
from cellsmith.dashboard.api import create_app
from cellsmith.dashboard.monitor import Monitor
from cellsmith.dashboard.replaying import readings_of
from cellsmith.dashboard.settings import read_vehicles
from cellsmith.dashboard.telemetry import Reading
from cellsmith.packs.truck import failing_truck
from dashboard.services import START_S, write_config

ALARMS = "/api/vehicles/van/alarms"


class Pack:
    """A resting pack with a sample every `step_s`, and its alarms. No model is stepped."""

    def __init__(self, vehicle, cells=6, step_s=30.0):
        self.vehicle, self.cells, self.step_s = vehicle, cells, step_s
        self.watch, self.time_s, self.db = Watch(), START_S, sqlite3.connect(":memory:")
        self.db.executescript(alarms.SCHEMA)

    def readings(self, count, cells_v=3.7, down_mv=0.0, probes_c=(24.0, 25.0)):
        """`down_mv` is of the third cell."""
        voltages_v = np.full(self.cells, cells_v, "f4")
        voltages_v[2:3] -= down_mv / 1000
        first_s, self.time_s = self.time_s, self.time_s + count * self.step_s
        times_s = np.arange(first_s, self.time_s, self.step_s).tolist()
        return [Reading(time_s, 0.0, voltages_v, np.array(probes_c, "f4")) for time_s in times_s]

    def take(self, readings, estimator=None, sign_reversed=False):
        faults = [self.watch.step(self.vehicle, one, estimator, sign_reversed) for one in readings]
        alarms.record(self.db, "van", faults)
        return alarms.listed(self.db, "van")

    def send(self, count, **state):
        return self.take(self.readings(count, **state))


def told(found):
    return [(one.cell, one.kind, one.state) for one in found]


def test_a_sinking_cell_is_one_alarm_that_grows_clears_and_returns(vehicle):
    pack = Pack(vehicle, step_s=60.0)
    assert pack.send(60) == []
    (small,) = pack.send(90, down_mv=15)
    assert (small.cell, small.kind, small.unit) == ("Cell 3", "self_discharge", "mV")
    assert small.size == pytest.approx(15, abs=1) and small.severity == 2
    alarms.acknowledge(pack.db, "van", small.id, 5.0)
    pack.send(1, down_mv=200)  # One wild reading makes nothing worse.
    assert pack.send(5, down_mv=20)[0].state == "acknowledged"
    assert pack.send(3, down_mv=60)[0].state == "active"
    (large,) = pack.send(5, down_mv=870)
    assert (large.id, large.size, large.severity) == (small.id, 870, 3)
    assert large.detail == "Cell 3 has sunk 870 mV against the pack."
    assert pack.send(60, down_mv=6)[0].state == "active"  # Under its limit of 8, but not by enough.
    (cleared,) = pack.send(60)
    assert cleared.state == "cleared" and "At its worst it was 870 mV" in cleared.detail
    again, first = pack.send(120, down_mv=15)
    assert first == cleared and (again.kind, again.state) == ("self_discharge", "active")

    shown = alarms.evidence(pack.db, "van", small.id)
    assert shown.limit == 8 and shown.time_s[0] < small.time_s < shown.time_s[-1]
    assert (shown.size[0], max(shown.size)) == (0, pytest.approx(870))
    assert (min(shown.reading), set(shown.pack_reading)) == (2.83, {3.7})


@pytest.mark.parametrize("cells", [1, 2, 96])
@pytest.mark.parametrize(
    ("state", "cell", "kind", "size", "severity"),
    [
        ({"probes_c": (24, 142)}, "Probe 2", "thermal", 142, 3),
        ({"probes_c": (24, None)}, "Probe 2", "sensor", 1800, 1),
        ({"probes_c": (-273, 25)}, "Probe 1", "sensor", 1800, 1),
        ({"probes_c": (None, None)}, "Probes", "sensor", 1800, 2),
        ({"cells_v": np.nan}, "Pack", "sensor", 1800, 2),
        ({"cells_v": 4.45}, "Pack", "over_voltage", 250, 3),
        ({"cells_v": 2.5}, "Pack", "under_voltage", 300, 3),
    ],
)
def test_bad_news_is_one_alarm_for_any_count_of_cells(
    vehicle, cells, state, cell, kind, size, severity
):
    pack = Pack(vehicle, cells, step_s=300.0)
    pack.send(2)
    pack.send(1, **state)
    assert pack.send(2) == []  # One sample is a glitch.
    (found,) = pack.send(7, **state)
    assert (found.cell, found.kind, found.size, found.severity) == (cell, kind, size, severity)
    assert told(pack.send(1)) == [(cell, kind, "active")]
    assert told(pack.send(3)) == [(cell, kind, "cleared")]


def test_heat_that_spreads_and_burns_its_probe_stays_one_alarm(vehicle):
    pack = Pack(vehicle, cells=1)
    pack.send(3)
    (first,) = pack.send(2, probes_c=(24, 60))
    alarms.acknowledge(pack.db, "van", first.id, 5.0)
    assert pack.send(3, probes_c=(24, 65))[0].state == "acknowledged"
    pack.send(3, probes_c=(300, 90))
    (last,) = pack.send(30, probes_c=(None, 30))
    assert (last.id, last.state, last.size) == (first.id, "active", 300)


def test_a_loose_wire_is_one_sensor_alarm_though_it_reads_past_the_limits(vehicle):
    pack = Pack(vehicle)
    pack.send(3)
    (found,) = pack.send(9, cells_v=[3.7, 4.7, 2.7, 3.7, 3.7, 3.7])
    assert (found.kind, found.severity) == ("sensor", 2) and "Cell 2 and Cell 3" in found.detail


def test_a_fault_that_both_sources_find_is_one_alarm_until_both_let_go(vehicle):
    pack, third = Pack(vehicle, step_s=60.0), np.arange(6) == 2
    sizes = {"leak_per_day": 0.02, "excess_resistance": 0.5, "capacity_shortfall": 0.0}
    estimator = {f"cell_{name}": size * third for name, size in (sizes | {"alarms": 3}).items()}
    pack.send(60)
    (first,) = pack.take(pack.readings(1), estimator)
    assert "2.0 points of SOC a day" in first.detail and "50 % more resistance" in first.detail
    pack.take(pack.readings(90, down_mv=15), estimator)
    assert told(pack.send(20, down_mv=15)) == [("Cell 3", "self_discharge", "active")]
    assert told(pack.take(pack.readings(90), estimator)) == [("Cell 3", "self_discharge", "active")]
    assert told(pack.send(12)) == [("Cell 3", "self_discharge", "cleared")]


@pytest.mark.slow
def test_each_of_a_trucks_five_faults_is_one_standing_alarm(vehicle):
    found = Pack(vehicle).take(list(readings_of(failing_truck(24, 24)))[::3])
    assert sorted(told(one for one in found if one.cleared_s is None)) == [
        ("Cell 11", "capacity", "active"),
        ("Cell 15", "imbalance", "active"),
        ("Cell 19", "sensor", "active"),
        ("Cell 3", "self_discharge", "active"),
        ("Cell 7", "resistance", "active"),
    ]


def test_evidence_and_cleared_alarms_are_bounded_and_the_peak_is_kept(vehicle, monkeypatch):
    monkeypatch.setattr(alarms, "MOST_POINTS", 20)
    monkeypatch.setattr(alarms, "MOST_CLEARED", 2)
    pack = Pack(vehicle)
    for hot_c in [90] * 20 + [142] + [90] * 60:
        (hot,) = pack.send(2, probes_c=(24, hot_c))
    shown = alarms.evidence(pack.db, "van", hot.id)
    assert 10 <= len(shown.time_s) <= 20 and max(shown.size) == 142
    assert (np.diff(shown.time_s) > 0).all() and shown.time_s[-1] == pack.time_s - pack.step_s
    for _ in range(4):
        pack.send(3, probes_c=(None, 90))
        found = pack.send(3, probes_c=(24, 90))
    assert [one.id - hot.id for one in found] == [4, 3, 0]


@pytest.mark.parametrize("kind", ["vehicle", "bms_vehicle"])
def test_restarts_and_batches_change_no_alarm(kind, store, request):
    vehicle = request.getfixturevalue(kind)
    pack = Pack(vehicle, step_s=130.0)
    sent = pack.readings(3) + pack.readings(5, probes_c=(24, 142)) + pack.readings(8)
    sent += pack.readings(5, cells_v=np.nan) + pack.readings(4) + pack.readings(5, cells_v=4.45)
    Monitor("whole", vehicle, store).take(sent)
    for first in range(0, len(sent), 4):
        Monitor("broken", vehicle, store).take(sent[max(first - 2, 0) : first + 4])
    whole, broken = store.alarms("whole"), store.alarms("broken")
    assert told(whole) == [
        ("Pack", "over_voltage", "active"),
        ("Pack", "sensor", "cleared"),
        ("Probe 2", "thermal", "cleared"),
    ]
    assert [one.model_dump(exclude="id") for one in broken] == [
        one.model_dump(exclude="id") for one in whole
    ]


def test_cells_that_only_a_failing_one_has_left_behind_are_not_imbalanced(vehicle):
    estimator = {
        "cell_alarms": np.array([8, 8, 1, 8, 8, 8]),
        "cell_imbalance_soc": np.array([0.1, 0.1, -0.5, 0.1, 0.1, 0.1]),
        "cell_leak_per_day": np.array([0, 0, 1.0, 0, 0, 0]),
    }
    estimator |= {f"cell_{name}": np.zeros(6) for name in ESTIMATED_SHARES.values()}
    pack = Pack(vehicle)
    assert told(pack.take(pack.readings(1), estimator)) == [("Cell 3", "self_discharge", "active")]
    estimator["cell_alarms"] = np.array([0, 0, 0, 0, 0, 8])
    assert ("Cell 6", "imbalance", "active") in told(pack.take(pack.readings(1), estimator))


def test_the_estimator_alone_finds_a_frozen_reading_of_two_cells(bms_vehicle, store):
    """The detector needs three cells."""
    vehicle = type(bms_vehicle)(bms_vehicle.settings.model_copy(update={"series": 2}))
    loads = np.arange(200) // 10 % 2
    sent = [
        Reading(START_S + t, -30.0 * on, np.float32([3.8 - 0.1 * on - 1e-4 * t, 3.8]), np.ones(1))
        for t, on in enumerate(loads.tolist())
    ]
    Monitor("a", vehicle, store).take(sent)
    assert told(store.alarms("a")) == [("Cell 2", "sensor", "active")]


@pytest.mark.parametrize(
    ("step_s", "expected"), [(30.0, [("Pack", "current_sign", "active")]), (15.0, [])]
)
def test_a_reversed_current_is_an_alarm_but_a_late_voltage_is_none(
    vehicle, store, step_s, expected
):
    """Under a load that changes every 15 s, a voltage that is 15 s late looks just the same."""
    sent = Pack(vehicle, step_s=step_s).readings(10)
    sent[::2] = [replace(r, current_a=20.0, voltages_v=r.voltages_v - 0.05) for r in sent[::2]]
    Monitor("a", vehicle, store).take(sent)
    assert told(store.alarms("a")) == expected


def test_the_routes_acknowledge_and_show_only_the_vehicles_own_alarms(vehicle, store):
    monitors = {key: Monitor(key, vehicle, store) for key in ("van", "bus")}
    client = TestClient(create_app(monitors, {}), "http://127.0.0.1", client=("127.0.0.1", 1))
    pack = Pack(vehicle, step_s=1.0)
    monitors["van"].take(pack.readings(2) + pack.readings(3, probes_c=(24, None)))
    (found,) = client.get(ALARMS).json()
    seen = client.post(f"{ALARMS}/{found['id']}/acknowledge").json()
    assert (found["state"], seen["state"]) == ("active", "acknowledged")
    assert client.post(f"{ALARMS}/{found['id']}/acknowledge").json() == seen
    Monitor("van", vehicle, store).take(pack.readings(1, probes_c=(24, None)))
    shown = client.get(f"{ALARMS}/{found['id']}/evidence").json()
    assert shown["alarm"] == seen | {"size": 3.0}
    assert (shown["reading"], shown["reading_unit"]) == ([25, None, None], "°C")
    for path, status in [(f"bus/alarms/{found['id']}", 404), (f"van/alarms/{2**70}", 422)]:
        assert client.get(f"/api/vehicles/{path}/evidence").status_code == status
        assert client.post(f"/api/vehicles/{path}/acknowledge").status_code == status


def test_the_first_formats_alarms_are_taken_up_or_cleared(vehicle):
    """That format kept only the detector, which had raised the leak once and for all."""
    pack = Pack(vehicle, step_s=60.0)
    pack.send(60)
    pack.send(90, down_mv=15)
    pack.watch = Watch.model_validate(pack.watch.model_dump(include={"detector"}))
    with closing(sqlite3.connect(":memory:")) as pack.db:
        pack.db.execute("CREATE TABLE alarms (vehicle, time_s, cell, kind, detail)")
        rows = [(1.0, "Probe 1", "thermal", "Hot."), (2.0, "Cell 3", "self_discharge", "Low.")]
        pack.db.executemany("INSERT INTO alarms VALUES ('van', ?, ?, ?, ?)", rows)
        pack.db.executescript(alarms.SCHEMA + alarms.FROM_FORMAT_1)
        opened = alarms.listed(pack.db, "van")
        assert [(one.time_s, one.cell, one.kind, one.detail) for one in opened] == rows[::-1]
        assert alarms.evidence(pack.db, "van", opened[0].id).time_s == []
        leak, heat = pack.send(1, down_mv=870)
    assert (leak.id, leak.time_s, leak.size, leak.state) == (opened[0].id, 2.0, 870, "active")
    assert (heat.detail, heat.state) == ("Hot.", "cleared")


@pytest.mark.parametrize(
    ("added", "phrase"),
    [
        ("  series: 7\n", "line 8: 'series' is set twice"),
        ("7: {}\n7: {}\n", "line 9: two vehicles have the id '7'"),
    ],
)
def test_a_repeated_setting_or_number_is_refused_by_name(tmp_path, added, phrase):
    path = write_config(tmp_path, van={})
    path.write_text(path.read_text() + added)
    with pytest.raises(InputError, match=rf"vehicles\.yml: {phrase}"):
        read_vehicles(path)
