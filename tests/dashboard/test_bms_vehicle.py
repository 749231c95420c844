"""A vehicle on a bms bundle, against the simulated cell's own counter and `predict`."""

import itertools
from dataclasses import replace

import pytest
import yaml

import cellsmith
from cellsmith.bundle.storage import open_any_bundle
from cellsmith.common.errors import InputError
from cellsmith.dashboard.demo import FILES, demo_readings, demo_vehicles
from cellsmith.dashboard.monitor import Monitor
from cellsmith.dashboard.settings import read_vehicles
from cellsmith.dashboard.vehicle import Vehicle
from cellsmith.logs.reading import read_log
from dashboard.services import readings, small, small_bms, write_config
from dashboard.test_monitor import LOGS, as_pack


@pytest.fixture(scope="module")
def drive():
    return read_log(LOGS / "09_commute.bdf.csv.gz").samples


def test_a_drive_gives_the_figures_of_predict(bms_vehicle, store, drive):
    rows, monitor = drive.iloc[:300], Monitor("a", bms_vehicle, store)
    monitor.take(as_pack(rows))
    signals = rows[["time_s", "voltage_v", "current_a", "temperature_c"]]
    live, cell = monitor.live(), cellsmith.load(FILES / "bms").predict(signals).iloc[-1]
    assert live.soc == pytest.approx(cell["predicted_soc"], abs=2e-3)
    assert live.measured.capacity_ah == pytest.approx(10 * cell["capacity_ah"], rel=0.02)
    discharge_a = live.limits["discharge"].current_a
    assert discharge_a == pytest.approx(10 * cell["discharge_10s_a"], rel=0.02)
    energy_wh = live.outlook.range_km * live.outlook.consumption_wh_km
    assert energy_wh == pytest.approx(60 * cell["energy_wh"], rel=0.05)


def test_an_aged_pack_is_measured_and_every_figure_follows(bms_vehicle, store, drive):
    """Three quarters of the cells in parallel have that capacity, and a third more resistance."""
    new, aged = (Monitor(key, bms_vehicle, store) for key in ("new", "aged"))
    sent = as_pack(drive.iloc[::10])
    new.take(sent)
    aged.take([replace(one, current_a=0.75 * one.current_a) for one in sent])
    of_new, of_aged = new.live(), aged.live()
    assert of_aged.measured.share_of_new == pytest.approx(0.75, abs=0.04)
    assert of_aged.measured.resistance_ratio == pytest.approx(4 / 3, abs=0.1)
    assert 0 < of_aged.limits["discharge"].power_kw < 0.9 * of_new.limits["discharge"].power_kw
    assert 0 < of_aged.outlook.range_km < 0.85 * of_new.outlook.range_km
    assert of_aged.outlook.to_full_s < 0.9 * of_new.outlook.to_full_s
    assert store.alarms("new") == store.alarms("aged") == []
    health, now_km = of_aged.outlook.health, of_aged.odometer_km
    assert aged.what_if(25, now_km, 1.0).health == pytest.approx(health)
    assert 0.5 * health < aged.what_if(25, now_km + 50_000, 1.0).health < 0.9 * health

    # It is charged unseen, while the service is killed.
    aged = Monitor("aged", bms_vehicle, store)
    aged.take(readings(0, 30, current_a=0.0, voltages_v=[4.15] * 6))
    assert aged.live().soc > 0.9
    assert aged.live().measured.share_of_new == pytest.approx(health, abs=0.02)


def test_batches_kills_and_fast_samples_change_no_figure(bms_vehicle, store, drive):
    sent = as_pack(drive.iloc[:100]) + as_pack(drive.iloc[100:400:7])
    sent[1:2] = [replace(sent[1], time_s=sent[1].time_s - k / 4) for k in (3, 2, 1, 0)]
    whole = Monitor("whole", bms_vehicle, store)
    whole.take(sent)
    for first, end in itertools.pairwise([0, 2, 3, 70, 71, 110, len(sent)]):
        Monitor("broken", bms_vehicle, store).take(sent[first:end])
    assert Monitor("broken", bms_vehicle, store).live() == whole.live()
    assert whole.live().limits["discharge"].current_a > bms_vehicle.pack_ah


def test_a_move_from_an_soc_bundle_keeps_the_samples_and_odometer(vehicle, bms_vehicle, store):
    before = Monitor("a", vehicle, store)
    before.take(readings(0, 11, speed_kmh=36.0))
    moved = Monitor("a", bms_vehicle, store)
    assert before.live().measured is None and moved.live().measured
    assert moved.take(readings(11, 1, speed_kmh=36.0)).samples == 12
    assert moved.live().odometer_km == pytest.approx(0.11)


def test_limits_that_are_not_given_are_the_bundles(tmp_path, store, monkeypatch):
    def full_at_3v65(folder):
        bundle = open_any_bundle(folder)
        changes, model = {"charge_limit_v": 3.65}, bundle.manifest.model
        if bundle.manifest.target == "bms":
            config = model.config.changed(max_v=3.65, max_charge_a=0.3)
            changes["model"] = model.model_copy(update={"config": config})
        return replace(bundle, manifest=bundle.manifest.model_copy(update=changes))

    design = {
        "bms_bundle": str(FILES / "bms"),
        "series": 1,
        "consumption_wh_km": 1,
        "charger_kw": 1,
    }
    (tmp_path / "v.yml").write_text(yaml.safe_dump({"a": design}))
    with monkeypatch.context() as patch:
        patch.setattr("cellsmith.dashboard.vehicle.open_any_bundle", full_at_3v65)
        monitor = Monitor("a", Vehicle(read_vehicles(tmp_path / "v.yml")["a"]), store)
        assert Vehicle(small(voltage_bundle=None)).max_v == 3.65
    monitor.take(readings(0, 20, current_a=0.0, voltages_v=[3.4]))
    assert monitor.live().limits["charge"].current_a == pytest.approx(0.3, rel=0.01)
    monitor.take(readings(20, 1, current_a=0.0, voltages_v=[3.8]))
    assert "above max_v of 3.65 V" in monitor.live().outlook.notes[0]
    with pytest.raises(InputError, match=r"min_v is 4\.3 and max_v is 4\.2"):
        Vehicle(small_bms(min_v=4.3))
    with pytest.raises(InputError, match="one of bms_bundle and soc_bundle"):
        read_vehicles(write_config(tmp_path, van={"bms_bundle": "low"}))


@pytest.mark.parametrize("kind", ["vehicle", "bms_vehicle"])
def test_the_demos_countdown_is_steady_at_both_ends(request, kind, store):
    vehicle, demo = request.getfixturevalue(kind), demo_vehicles()["charging"]
    changes = {"max_charge_c_rate": demo.max_charge_c_rate, "charger_kw": 0.7}
    vehicle = vehicle.with_settings(vehicle.settings.model_copy(update=changes))
    vehicle.taper = demo.taper
    charge = list(itertools.islice(demo_readings(vehicle.settings, charging=True), 8700))
    end_s = max(one.time_s for one in charge if one.current_a > 0.5)
    first, last = Monitor("first", vehicle, store), Monitor("last", vehicle, store)
    for start in range(0, 90, 6):
        first.take(charge[start : start + 6])
        live = first.live()
        assert live.outlook.to_full_s == pytest.approx(end_s - live.time_s, rel=0.1)
    for reading in (one for one in charge[::130] if one.time_s > end_s - 900):
        last.take([reading])
        live = last.live()
        assert round(100 * live.soc) < 100 or live.outlook.to_full_s < 60
    assert live.mode == "parked" and live.soc > 0.985
