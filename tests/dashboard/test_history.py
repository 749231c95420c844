"""History, thinning and the migration, against figures worked out here from what was sent."""

import numpy as np
import pandas as pd
import pytest
from fastapi.testclient import TestClient

from cellsmith.dashboard import summaries
from cellsmith.dashboard.api import create_app
from cellsmith.dashboard.estimators import Estimate
from cellsmith.dashboard.monitor import Monitor
from cellsmith.dashboard.summaries import Series
from cellsmith.dashboard.telemetry import Reading
from cellsmith.dashboard.upkeep import Thinning, thin_piece
from dashboard.services import START_S, readings, samples

VAN, DAY_S = "/api/vehicles/van", 86_400


def connected(vehicle, store):
    app = create_app({"van": Monitor("van", vehicle, store)}, {})
    return TestClient(app, "http://127.0.0.1", client=("127.0.0.1", 1))


@pytest.fixture
def client(vehicle, store):
    return connected(vehicle, store)


def history(client, **query):
    """As a frame, which also shows that the lists are of one length."""
    return pd.DataFrame(client.get(f"{VAN}/history", params=query).raise_for_status().json())


def store_random(store, after_s):
    """Store a noisy pack at these times with no models, and give its columns."""
    random, time_s = np.random.default_rng(0), START_S + np.asarray(after_s, float)
    current_a, soc = random.normal(-20, 30, len(time_s)), random.uniform(0, 0.5, len(time_s))
    cells_v = random.normal(3.7, 0.01, (len(time_s), 6)).astype("f4")
    probes_c = random.normal(25, 2, (len(time_s), 2)).astype("f4")
    sent = list(map(Reading, time_s, current_a, cells_v, probes_c))
    made = [Estimate(np.linspace(0, 2 * one, 6), None, 1, 30.0, np.arange(25.0, 31)) for one in soc]
    store.append("van", sent, [], None, made)
    columns = {"time_s": time_s, "current_a": current_a, "soc": soc, "cell_v": cells_v[:, 5]}
    others = {"spread_v": np.ptp(cells_v, axis=1), "hottest_c": probes_c.max(axis=1)}
    return pd.DataFrame(columns | others), sent


def keep_up(store, rule=None):
    series = Series(store, "van")
    while series.summarise_piece() or (rule and thin_piece(series, rule)):
        pass


def test_a_short_range_gives_the_very_samples(client):
    sent = samples(0, 3, voltages_v=[3.81, 3.8, 3.79, 3.8, 3.8, 3.8], temperatures_c=[24.1, 26.3])
    sent += samples(3, 1, voltages_v=[None] * 6, current_a=0.123456789) + samples(9000, 1)
    client.post(f"{VAN}/samples", json={"samples": sent}).raise_for_status()
    got = client.get(f"{VAN}/history?from_s={START_S + 2}&to_s={START_S + 3}&cell=1").json()
    assert got["time_s"] == [START_S + 2, START_S + 3]
    assert got["current_a"] == got["current_min_a"] == [-25, 0.123456789]
    assert got["cell_voltage_v"] == got["highest_v"] == [3.81, None]
    assert (got["voltage_v"], got["spread_v"]) == ([22.8, None], [0.02, None])
    assert [got[name][0] for name in ("coldest_c", "temperature_c", "hottest_c")] == [
        24.1,
        25.2,
        26.3,
    ]
    whole = history(client, from_s="", to_s="")
    assert list(whole["after_gap"]) == [False] * 4 + [True] and "cell_soc" not in whole
    empty = history(client, from_s=0, to_s=5)
    assert empty.empty and list(empty) == list(whole)


def test_a_bad_range_is_refused_with_its_cause(client):
    for query, phrase in [
        ("history?from_s=9&to_s=8", "after to_s"),
        ("log?from_s=9&to_s=8", "after to_s"),
        ("history?from_s=nan", "from_s: Input should be a finite number"),
        ("history?to_s=today", "to_s: Input should be a valid number"),
        ("history?cell=7", "Give 1 to 6"),
        ("history?cell=0", "Give 1 to 6"),
        ("history?points=1", "points"),
    ]:
        answer = client.get(f"{VAN}/{query}")
        assert answer.status_code == 422 and phrase in answer.json()["detail"], query
    assert client.get(f"{VAN}/log").json()["cause"] == "empty"


def check_points(got, sent):
    """Each point must summarise the next `samples` of those that were sent."""
    assert got["samples"].sum() == len(sent)
    points = sent.groupby(np.repeat(got.index, got["samples"]))
    for name, truth in {
        "time_s": points["time_s"].mean(),
        "soc": points["soc"].mean(),
        "current_a": points["current_a"].mean(),
        "current_min_a": points["current_a"].min(),
        "hottest_c": points["hottest_c"].max(),
        "spread_max_v": points["spread_v"].max(),
        "cell_voltage_v": points["cell_v"].mean(),
        "cell_min_v": points["cell_v"].min(),
    }.items():
        np.testing.assert_allclose(got[name], truth, rtol=0, atol=1e-4, err_msg=name)
    np.testing.assert_allclose(got["cell_soc"], 2 * points["soc"].mean(), atol=5e-4)
    assert set(got["cell_capacity_ah"]) == {30}


@pytest.mark.parametrize("pieces", [0, 2, 99])
def test_a_long_range_keeps_means_extremes_and_gaps_however_far_it_is_summarised(
    client, store, pieces
):
    sent, _ = store_random(store, np.r_[0:700, 700 : 3 * DAY_S : 170, 300 * DAY_S + np.r_[0:50]])
    for _ in range(pieces):
        Series(store, "van").summarise_piece()
    for from_s, to_s, points in [(0, 1e9, 100), (33, 2.5 * DAY_S, 40), (5, 650, 90), (0, 9e4, 999)]:
        from_s, to_s = START_S + from_s, START_S + to_s
        got = history(client, from_s=from_s, to_s=to_s, points=points, cell=6)
        check_points(got, sent[sent["time_s"].between(from_s, to_s)])
        assert len(got) <= points
        assert got["after_gap"].sum() == (to_s > sent["time_s"].max())


def test_a_long_range_reads_few_samples(client, store, monkeypatch):
    sent, _ = store_random(store, np.r_[0 : 2 * DAY_S : 100])
    keep_up(store)
    read, whole = [], summaries.Samples
    monkeypatch.setattr(summaries, "Samples", lambda rows: read.extend(rows) or whole(rows))
    check_points(history(client, points=20, cell=6), sent)
    assert len(read) <= 2


def charge_as(frame):
    steps_s = np.diff(frame["time_s"])
    return (frame["current_a"].rolling(2).mean()[1:] * steps_s)[steps_s < 120].sum()


def test_thinning_keeps_the_charge_the_extremes_and_what_a_restart_needs(vehicle, store):
    uneven_s = np.cumsum(
        np.random.default_rng(1).choice([0.5, 1, 7, 500], 1500, p=[0.4, 0.4, 0.195, 0.005])
    )
    sent, old = store_random(store, uneven_s)
    monitor, recent = Monitor("van", vehicle, store), readings(2 * DAY_S, 9)
    monitor.take(recent[:4])
    monitor.take(recent[4:])
    client = connected(vehicle, store)
    keep_up(store, Thinning(after_days=2))
    assert len(store.readings("van", 0)) == len(old) + len(recent)
    keep_up(store, Thinning(after_days=1))
    kept = store.readings("van", 0, START_S + DAY_S)
    assert len(kept) < len(old) / 8
    assert charge_as(pd.DataFrame(map(vars, kept))) == pytest.approx(charge_as(sent), rel=1e-12)
    check_points(history(client, to_s=START_S + DAY_S, cell=6), sent)

    restarted = Monitor("van", vehicle, store)
    assert restarted.live() == monitor.live()
    assert restarted.take(old[100:200]).duplicates == 100
    changed = samples(2 * DAY_S, 1, current_a=1.0)
    assert client.post(f"{VAN}/samples", json={"samples": changed}).json()["cause"] == "conflict"

    refused = client.get(f"{VAN}/log").json()
    assert refused["cause"] == "thinned"
    advised = refused["detail"].split("with ")[1].split(",")[0]
    assert "Thinned" not in client.get(f"{VAN}/log?{advised}").raise_for_status().text
    answer = client.get(f"{VAN}/log?thinned=true")
    assert "_thinned.csv" in answer.headers["content-disposition"] and "Thinned" in answer.text
