"""A vehicle in service, against the simulated cell's own counter and the bundle's whole-log run."""

from dataclasses import replace

import numpy as np
import pytest

import cellsmith
from cellsmith.common.errors import InputError
from cellsmith.dashboard.demo import FILES, demo_vehicles
from cellsmith.dashboard.monitor import Monitor
from cellsmith.dashboard.replaying import Replay
from cellsmith.dashboard.store import StorageError, Store
from cellsmith.dashboard.telemetry import Reading
from cellsmith.dashboard.vehicle import Vehicle
from cellsmith.logs.reading import read_log
from cellsmith.trips.range import RangeModel
from dashboard.services import BUNDLES, readings, small

LOGS = FILES.parents[3] / "data/demo_logs/25degC"


def as_pack(rows, **others):
    return [
        Reading(
            r.time_s,
            10 * r.current_a,
            np.full(6, r.voltage_v, "f4"),
            np.float32([r.temperature_c]),
            **others,
        )
        for r in rows.itertuples()
    ]


def test_a_drive_gives_the_bundles_own_soc_and_a_falling_range(vehicle, store):
    rows = read_log(LOGS / "09_commute.bdf.csv.gz").samples.iloc[:600]
    monitor, sent = Monitor("a", vehicle, store), as_pack(rows, speed_kmh=18.0)
    monitor.take(sent[:100])
    before = monitor.live()
    monitor.take(sent[100:])
    live = monitor.live()
    whole = cellsmith.load(BUNDLES / "soc").predict(
        rows[["time_s", "voltage_v", "current_a", "temperature_c"]]
    )
    assert live.soc == pytest.approx(whole["predicted_soc"].iloc[-1], abs=2e-3)
    assert live.soc_band[0] < 1 + rows["counter_ah"].iloc[-1] / vehicle.cell_ah < live.soc_band[1]
    assert (live.mode, live.odometer_km) == ("driving", pytest.approx(2.995))
    assert live.outlook.range_km < before.outlook.range_km
    assert live.outlook.to_full_s > before.outlook.to_full_s
    assert 0 < live.limits["discharge"].current_a <= 3 * vehicle.pack_ah


@pytest.mark.slow
def test_a_charge_is_told_from_its_current_and_counts_down_to_its_true_end(store):
    rows = read_log(LOGS / "10_charge.bdf.csv.gz").samples
    end_s = rows["time_s"][rows["current_a"] > 0.05].max()
    vehicle = Vehicle(
        small(taper=demo_vehicles()["yours"].taper, voltage_bundle=None, charger_kw=9)
    )
    monitor, shown_s, true_s = Monitor("a", vehicle, store), [], []
    for reading in as_pack(rows[rows["time_s"].between(5500, 8000)]):
        monitor.take([reading])
        if (live := monitor.live()).mode == "charging":
            shown_s.append(live.outlook.to_full_s)
            true_s.append(end_s - reading.time_s)
    assert len(shown_s) > 70 and (np.diff(shown_s[2:]) < 0).all()
    assert np.median(abs(np.subtract(shown_s, true_s))) < 0.05 * end_s


def test_ten_samples_a_second_count_the_same_charge_as_one(vehicle, store):
    slow, fast = Monitor("slow", vehicle, store), Monitor("fast", vehicle, store)
    first, *rest = readings(0, 20)
    slow.take([first, *rest])
    fast.take(
        [first, *(replace(r, time_s=r.time_s - k / 10) for r in rest for k in range(9, -1, -1))]
    )
    assert fast.live().soc == pytest.approx(slow.live().soc, abs=1e-5)


def test_a_pack_that_was_charged_unseen_is_found_afresh(vehicle, store):
    monitor = Monitor("a", vehicle, store)
    monitor.take(readings(0, 5, current_a=0.0, voltages_v=[3.5] * 6))
    assert monitor.live().soc < 0.4 and monitor.live().mode == "parked"
    monitor.take(readings(30_000, 5, current_a=0.0, voltages_v=[4.15] * 6))
    assert monitor.live().soc > 0.9


def test_a_restart_at_any_point_changes_no_figure_and_repeats_no_alarm(vehicle, store):
    sent = readings(0, 150)
    for reading in sent[40:]:
        reading.voltages_v[2] = np.nan
    unbroken = Monitor("unbroken", vehicle, store)
    unbroken.take(sent)
    for first in range(0, 150, 15):
        Monitor("broken", vehicle, store).take(sent[first : first + 15])
    assert Monitor("broken", vehicle, store).live() == unbroken.live()
    assert [(one.cell, one.kind) for one in store.alarms("broken")] == [("Cell 3", "sensor")]


def test_a_failed_write_leaves_the_batch_to_be_sent_again(vehicle, store, monkeypatch):
    def fail(*_):
        raise StorageError("the disk is full")

    monitor = Monitor("a", vehicle, store)
    monitor.take(readings(0, 5))
    before = monitor.live()
    with monkeypatch.context() as patch, pytest.raises(StorageError):
        patch.setattr(store, "append", fail)
        monitor.take(readings(5, 5))
    assert monitor.live() == before
    assert monitor.take(readings(5, 5)).samples == 10


def test_other_models_keep_the_odometer_and_another_pack_is_refused(vehicle, store):
    Monitor("a", vehicle, store).take(readings(0, 11, speed_kmh=36.0))
    changed = Monitor("a", Vehicle(small(voltage_bundle=None)), store)
    changed.take(readings(11, 1, speed_kmh=36.0))
    assert changed.live().odometer_km == pytest.approx(0.11)
    with pytest.raises(InputError, match="have 6 cells"):
        Monitor("a", Vehicle(small(series=7)), store)


def test_a_database_that_is_open_or_is_no_database_is_refused(store, tmp_path):
    (tmp_path / "notes.txt").write_text("Keep this.\n" * 20)
    for name in ("test.sqlite", "notes.txt"):
        with pytest.raises(InputError, match="--database"):
            Store(tmp_path / name)
    assert (tmp_path / "notes.txt").read_text() == "Keep this.\n" * 20


def test_a_replay_keeps_pace_skips_gaps_and_goes_on_after_a_restart(vehicle, store):
    monitor, log = Monitor("a", vehicle, store), readings(0, 20) + readings(90_000, 20)
    Replay(monitor, "log", log, 1).advance(9.5)
    assert monitor.progress()[0] == 10
    replay = Replay(monitor, "log", log, 1)
    replay.advance(15)
    assert (monitor.progress()[0], replay.status().ended) == (20, None)
    replay.advance(25)
    assert monitor.progress()[0] == 40 and replay.status().ended


def test_a_replay_gives_its_past_at_once_and_is_the_vehicles_clock(vehicle, store):
    monitor, log = Monitor("a", vehicle, store), readings(0, 1) + readings(5000, 9)
    monitor.take(log[:1])
    replay = Replay(monitor, "log", readings(1, 3) + log[1:], 1, start_s=log[3].time_s)
    assert monitor.age_s() == 1
    replay.advance(0.5)
    assert (monitor.progress()[0], monitor.age_s()) == (7, 0.5)


def test_a_range_model_sets_the_consumption_once_there_is_a_speed(store, tmp_path):
    term = {"weight": 0.01, "mean": 50, "low": 0, "high": 150}
    formula = {"intercept": np.log(30), "terms": {"speed_kmh": term}}
    others = dict.fromkeys(("low_factor", "high_factor", "coverage", "fleet_wh_km", "full_kwh"), 1)
    model = RangeModel(log_wh_km=formula, reserve_soc=0, simulated=True, **others)
    (tmp_path / "range.json").write_text(model.model_dump_json())
    monitor = Monitor("a", Vehicle(small(range_model=tmp_path / "range.json")), store)
    monitor.take(readings(0, 3))
    assert monitor.live().outlook.consumption_wh_km == 20
    monitor.take(readings(3, 3, speed_kmh=100.0))
    assert monitor.live().outlook.consumption_wh_km == pytest.approx(30 * np.exp(0.5))
