"""Broken sensors, silence and wrong clocks show in the figures, with either kind of bundle."""

import time
from dataclasses import replace

import numpy as np
import pytest
from fastapi.testclient import TestClient

from cellsmith.dashboard.api import create_app
from cellsmith.dashboard.monitor import Monitor
from cellsmith.logs.reading import read_log
from dashboard.services import START_S, readings, samples
from dashboard.test_monitor import LOGS, as_pack

RESTING = {"current_a": 0.0, "voltages_v": [3.7] * 6}


@pytest.fixture(params=["vehicle", "bms_vehicle"])
def monitor(request, store):
    return Monitor("van", request.getfixturevalue(request.param), store)


@pytest.fixture
def client(monitor):
    app = create_app({"van": monitor}, {})
    return TestClient(app, "http://127.0.0.1/api/vehicles", client=("127.0.0.1", 1))


def notes(monitor):
    return " ".join(monitor.live().outlook.notes)


def at(*times_s, **changes):
    return [readings(0, 1, **RESTING | changes, time_s=float(one))[0] for one in times_s]


def test_every_probe_is_stored_and_only_a_possible_one_counts(monitor, client):
    for second, (probe_c, mean_c) in enumerate([(None, 24), (-273, 24), (142, 83)]):
        batch = samples(second, 1, temperatures_c=[24, probe_c], ambient_c=-273)
        assert client.post("van/samples", json={"samples": batch}).status_code == 200
        live = client.get("van").json()["live"]
        assert live["temperature_c"] == mean_c
        assert ("left out: 2" in notes(monitor)) == (probe_c != 142)
    assert [one["power_kw"] for one in live["limits"].values()] == [0, 0]
    stored = [one.temperatures_c[1] for one in monitor.store.readings("van", 0)]
    np.testing.assert_array_equal(stored, [np.nan, -273, 142])
    monitor.take(readings(3, 15, temperatures_c=[None, -273]))
    assert "temperature_c" in monitor.live().stale and "No temperature" in notes(monitor)


def test_the_coldest_and_the_hottest_probe_both_bound_the_limits(monitor):
    def charge_a(*probes_c):
        other = Monitor(str(probes_c), monitor.vehicle, monitor.store)
        other.take(readings(0, 8, **RESTING, temperatures_c=list(probes_c)))
        return other.live().limits["charge"].current_a

    assert charge_a(-20, 40) < 0.2 * charge_a(10, 10)
    assert charge_a(10, 60) < 0.5 * charge_a(35, 35)


def test_with_no_voltages_the_figures_go_stale_and_no_power_is_promised(monitor):
    monitor.take(readings(0, 60, **RESTING))
    widths, full_kw = [np.ptp(monitor.live().soc_band)], monitor.live().limits["discharge"].power_kw
    assert monitor.live().stale == [] and full_kw > 1
    monitor.take(readings(60, 15, **RESTING | {"voltages_v": [None] * 6}))
    assert monitor.live().stale and monitor.live().limits["discharge"].power_kw < 0.5 * full_kw
    for first_s in (START_S + 75, START_S + 975):
        monitor.take(at(*range(first_s, first_s + 900, 150), voltages_v=[None] * 6))
        widths.append(np.ptp((live := monitor.live()).soc_band))
    assert {"voltage_v", "soc", "limits"} <= set(live.stale)
    assert widths[0] < widths[1] < widths[2] and widths[2] > 0.05
    assert [one.power_kw for one in live.limits.values()] == [0, 0]
    assert "No cell's voltage has been read for 2" in notes(monitor)
    monitor.take(readings(1800, 40, **RESTING))
    assert monitor.live().stale == [] and monitor.live().limits["discharge"].power_kw > 1


def test_a_vehicle_that_has_been_silent_for_two_days_is_not_driving(monitor, client):
    assert client.get("van").json()["age_s"] is None
    monitor.take(readings(0, 3, speed_kmh=50.0))
    monitor.clock = lambda: START_S + 7
    status = client.get("van").json()
    assert (status["age_s"], status["live"]["mode"], status["live"]["stale"]) == (5, "driving", [])
    monitor.clock = lambda: START_S + 2 + 2 * 86_400
    status = client.get("van").json()
    assert (status["age_s"], status["live"]["silent"]) == (172_800, True)
    assert status["live"]["mode"] == "driving"  # Programs that send old samples rely on this.
    assert status["live"]["outlook"]["notes"][0] == "No data for 2 days."
    assert {"soc", "current_a", "limits"} <= set(status["live"]["stale"])
    assert monitor.summary().mode == "silent"


@pytest.mark.parametrize("earlier", [0, 3])
def test_one_sample_from_the_future_does_not_block_the_vehicle(monitor, earlier):
    now_s = round(time.time())
    monitor.take(at(*range(now_s - earlier, now_s), now_s + 59 * 60))
    assert monitor.take(at(now_s + 59 * 60)).duplicates == 1
    assert monitor.take(at(now_s + 1, now_s + 2)).samples == earlier + 2
    assert monitor.live().time_s == now_s + 2 and "A sample was left out" in notes(monitor)
    assert Monitor("van", monitor.vehicle, monitor.store).live() == monitor.live()


@pytest.mark.parametrize(("ahead_s", "every_s"), [(20, 1), (3000, 1), (2000, 150)])
def test_a_sender_whose_clock_is_ahead_loses_nothing_even_to_a_kill(monitor, ahead_s, every_s):
    times_s = round(time.time()) + ahead_s + every_s * np.arange(4)
    for reading in at(*times_s):
        monitor = Monitor("van", monitor.vehicle, monitor.store)
        assert monitor.take([reading]).accepted == 1
    assert [one.time_s for one in monitor.store.readings("van", 0)] == times_s.tolist()
    assert monitor.age_s() == 0


def test_slow_samples_give_the_distance_and_the_charge_or_say_why_not(monitor):
    times_s = START_S + np.cumsum([150, 180, 165] * 3)
    monitor.take(at(*times_s, current_a=-20.0, speed_kmh=60.0))
    live = monitor.live()
    assert (live.mode, live.odometer_km) == ("driving", pytest.approx(np.ptp(times_s) / 60))
    assert "165 s apart" in notes(monitor)
    monitor.take(at(times_s[-1] + 900, current_a=-20.0, speed_kmh=60.0))
    assert monitor.live().odometer_km == live.odometer_km
    assert "only followed between samples up to 10 minutes apart" in notes(monitor)
    rows = read_log(LOGS / "10_charge.bdf.csv.gz").samples
    end_s = rows["time_s"][rows["current_a"] > 0.05].max()
    sent = as_pack(rows[rows["time_s"] < 4000].iloc[::6])
    monitor.take([replace(one, time_s=START_S + 9000 + one.time_s) for one in sent])
    assert monitor.live().mode == "charging"
    assert monitor.live().outlook.to_full_s == pytest.approx(end_s - sent[-1].time_s, rel=0.25)


@pytest.mark.parametrize(
    ("log", "rows"), [("09_commute", slice(60, 420, 4)), ("10_charge", slice(20, 60, 5))]
)
def test_a_reversed_current_is_noted_and_a_right_one_is_not(monitor, log, rows):
    sent = as_pack(read_log(LOGS / f"{log}.bdf.csv.gz").samples.iloc[rows])
    right = Monitor("right", monitor.vehicle, monitor.store)
    right.take(sent)
    monitor.take([replace(one, current_a=-one.current_a) for one in sent])
    assert "sign seems reversed" in notes(monitor) and "reversed" not in notes(right)


def test_cells_above_their_limit_are_noted_and_may_not_be_charged(monitor):
    monitor.take(readings(0, 20, **RESTING) + readings(20, 2, voltages_v=[4.45] * 6))
    assert "4.45 V, above max_v of 4.2 V" in notes(monitor)
    assert monitor.live().limits["charge"].current_a == 0
