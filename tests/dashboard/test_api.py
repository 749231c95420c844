"""The HTTP interface. Other hosts are only pretended, in this process."""

import json
import time

import pytest
from fastapi.testclient import TestClient

from cellsmith.common.errors import InputError
from cellsmith.dashboard.api import create_app
from cellsmith.dashboard.monitor import Monitor
from cellsmith.dashboard.serving import check_token
from dashboard.services import running, samples, write_config

SAMPLES, TOKEN = "/api/vehicles/van/samples", "0123456789abcdef"
JSON = {"Content-Type": "application/json"}

SILENCE = {"silent", "stale", "outlook"}  # What the time since the last sample changes.


@pytest.fixture
def connect(vehicle, store):
    monitors = {"van": Monitor("van", vehicle, store)}
    monitors["van"].clock = lambda: 0.0
    return lambda token=None, sender="127.0.0.1": TestClient(
        create_app(monitors, {}, token), "http://127.0.0.1", client=(sender, 1)
    )


def send(client, batch):
    return client.post(SAMPLES, json={"samples": batch})


def test_a_batch_sent_twice_or_overlapping_counts_once(connect):
    client = connect()
    assert send(client, samples(0, 5)).json() == {"accepted": 5, "duplicates": 0, "samples": 5}
    before = client.get("/api/vehicles/van").json()
    assert send(client, samples(0, 5)).json() == {"accepted": 0, "duplicates": 5, "samples": 5}
    assert client.get("/api/vehicles/van").json() == before
    assert send(client, samples(3, 5)).json() == {"accepted": 3, "duplicates": 2, "samples": 8}


def test_a_bad_batch_names_its_cause_and_stores_nothing(connect):
    client, good = connect(), samples(20, 1)
    send(client, samples(10, 5))
    before = client.get("/api/vehicles/van").json()
    for batch, status, cause, phrase in [
        (samples(5, 1) + good, 409, "late", "samples.0: it is late"),
        (samples(10, 1, current_a=1.0) + good, 409, "conflict", "other values"),
        (good + good, 422, "malformed", "samples.1: time_s is not after"),
        (good + samples(21, 1, voltages_v=[3.7]), 422, "malformed", "1 voltages, for 6 cells"),
        (samples(21, 1, voltages_v=[3700] * 6), 422, "malformed", "in volts"),
        (samples(21, 1, current_a=-25_000), 422, "malformed", "in amperes"),
        (samples(21, 1, temperatures_c=["24"]), 422, "malformed", "temperatures_c.0"),
        (samples(21, 1, current_a=float("nan")), 422, "malformed", "current_a"),
        (samples(21, 1, current_a=True), 422, "malformed", "current_a"),
        (samples(21, 1, time_s=1000 * time.time()), 422, "malformed", "in the future"),
        (samples(21, 1, speed=3), 422, "malformed", "samples.0.speed"),
        ([], 422, "malformed", "at least 1"),
        (samples(21, 601), 413, "oversized", "600 samples"),
        (samples(21, 4000)[::100], 413, "oversized", "3600 s"),
    ]:
        answer = client.post(SAMPLES, content=json.dumps({"samples": batch}), headers=JSON)
        assert (answer.status_code, answer.json()["cause"]) == (status, cause), phrase
        assert phrase in answer.json()["detail"]
    assert "not JSON" in client.post(SAMPLES, content=b"{", headers=JSON).json()["detail"]
    assert (
        client.post(SAMPLES, content=b"\xff\xfe\xfd", headers=JSON).json()["cause"] == "malformed"
    )
    plain = client.post(
        SAMPLES, content=json.dumps({"samples": good}), headers={"Content-Type": "text/plain"}
    )
    assert "Content-Type" in plain.json()["detail"]
    unsized = (b" " * 100_000 for _ in range(21))
    assert client.post(SAMPLES, content=unsized, headers=JSON).status_code == 413
    assert client.get("/api/vehicles/bus").status_code == 404
    assert client.get("/api/vehicles/van").json() == before


def test_a_pack_that_wakes_with_no_voltages_waits_for_them(connect):
    client = connect()
    send(client, samples(0, 2, voltages_v=[None] * 6))
    assert client.get("/api/vehicles/van").json()["live"] is None
    send(client, samples(2, 1, voltages_v=[None, 65.535, 3.9, 3.9, 3.9, 3.9], temperatures_c=[25]))
    assert len(set(client.get("/api/vehicles/van").json()["live"]["cell_socs"])) == 1


def test_away_from_loopback_a_token_is_demanded(connect):
    assert send(connect(sender="192.0.2.1"), samples(0, 1)).status_code == 401
    for header in ({"Host": "example.test"}, {"X-Forwarded-For": "192.0.2.1"}):
        assert connect().get("/api/vehicles", headers=header).status_code == 401
    client = connect(TOKEN, "192.0.2.1")
    for given, status in (("", 401), (f"Bearer {TOKEN[1:]}", 401), (f"Bearer {TOKEN}", 200)):
        assert client.get("/api/vehicles", headers={"Authorization": given}).status_code == status
    assert client.get("/").status_code == 200


def test_it_will_not_start_away_from_loopback_without_a_good_token():
    for host, token in (("0.0.0.0", None), ("", None), ("::", None), ("0.0.0.0", "short")):
        with pytest.raises(InputError, match="CELLSMITH_TOKEN"):
            check_token(host, token)


@pytest.mark.slow
def test_no_acknowledged_sample_is_lost_to_a_kill(tmp_path, connect):
    config, unbroken = write_config(tmp_path, van={}), connect()
    with running(config) as (process, client):
        for first in range(0, 70, 7):
            send(client, samples(first, 7)).raise_for_status()
        process.kill()
    with running(config) as (_, client):
        assert send(client, samples(63, 14)).json() == {
            "accepted": 7,
            "duplicates": 7,
            "samples": 77,
        }
        send(unbroken, samples(0, 77))
        shown, expected = (
            one.get("/api/vehicles/van").json()["live"] for one in (client, unbroken)
        )
        assert shown["silent"]  # By its own clock, the samples are years old.
        assert all(shown[name] == expected[name] for name in shown.keys() - SILENCE)
