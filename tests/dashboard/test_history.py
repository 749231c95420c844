"""History, downloads, thinning and the fleet, against what was sent."""

import json
import sqlite3
import threading
import zipfile
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from fastapi.testclient import TestClient
from typer.testing import CliRunner

from cellsmith.cli.main import app
from cellsmith.dashboard import summaries, upkeep
from cellsmith.dashboard.api import create_app
from cellsmith.dashboard.estimators import Estimate
from cellsmith.dashboard.monitor import Monitor
from cellsmith.dashboard.store import StorageError, Store
from cellsmith.dashboard.summaries import Series
from cellsmith.dashboard.telemetry import Reading
from cellsmith.dashboard.upkeep import Thinning, thin_piece
from cellsmith.logs.folder import read_folder
from cellsmith.logs.ingestion import IngestionSettings
from cellsmith.logs.reading import read_log
from cellsmith.packs.log import read_pack_log
from dashboard.services import START_S, readings, samples, small

DRIVE = Path(__file__).parents[2] / "data/demo_logs/25degC/09_commute.bdf.csv.gz"
VAN, DAY_S = "/api/vehicles/van", 86_400


def connected(vehicle, store):
    service = create_app({"van": Monitor("van", vehicle, store)}, {})
    return TestClient(service, "http://127.0.0.1", client=("127.0.0.1", 1))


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
    for from_s, to_s, points in [
        (0, 1e9, 100),
        (0, 1e9, 9000),
        (33, 2.5 * DAY_S, 40),
        (5, 650, 90),
        (0, 9e4, 999),
    ]:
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


def test_the_upkeep_thread_summarises_and_thins_only_where_a_rule_is_set(store, monkeypatch):
    for key in ("van", "bus"):
        store.append(key, readings(40, 120) + readings(2 * DAY_S, 1), [], "{}")
    store.append("held", [], [], "{}")  # Its only sample is not yet believed.
    assert not thin_piece(Series(store, "held"), Thinning(after_days=1))
    done = threading.Event()
    monkeypatch.setattr(upkeep, "IDLE_S", 0)
    monkeypatch.setattr(upkeep, "thin_piece", lambda *given: thin_piece(*given) or done.set())
    with upkeep.kept_up(store, {"bus": None, "van": Thinning(after_days=1, every_s=30)}):
        assert done.wait(60)
    assert [len(store.readings(key, 0)) for key in ("van", "bus")] == [4 * 2 + 1, 121]
    assert Series(store, "bus").mark_s("summarised_s") > START_S + DAY_S


def test_each_sample_keeps_the_estimates_that_were_shown(bms_vehicle, store):
    client, shown = connected(bms_vehicle, store), []
    for first in (0, 20):
        client.post(f"{VAN}/samples", json={"samples": samples(first, 20)})
        shown.append(client.get(VAN).json()["live"])
    for live, kept in zip(shown, history(client, cell=2).iloc[[19, 39]].itertuples(), strict=True):
        assert kept.soc == pytest.approx(live["soc"], abs=1e-6)
        assert kept.capacity_ah == pytest.approx(live["measured"]["capacity_ah"])
        assert kept.cell_soc == pytest.approx(live["cell_socs"][1], abs=3e-4)


def test_a_released_database_is_migrated_whole_or_not_at_all(vehicle, tmp_path):
    with zipfile.ZipFile(Path(__file__).parents[1] / "promises/stored/0.1.0/project.zip") as stored:
        path = Path(stored.extract("vehicles.sqlite", tmp_path))

    def dump():
        with closing(sqlite3.connect(path)) as db:
            return db.execute("PRAGMA user_version").fetchone()[0], list(db.iterdump())

    before = dump()
    Store(path).close()
    assert dump() == before
    with closing(Store(path)) as store:
        with pytest.raises(StorageError):
            store.append("van", readings(0, 1), [], None)
        client = connected(vehicle, store)
        client.post(f"{VAN}/samples", json={"samples": samples(75, 1)}).raise_for_status()
        keep_up(store)
    with closing(Store(path)) as store:
        got = history(client := connected(vehicle, store))
        assert list(got["time_s"] - START_S) == list(range(76))
        assert list(got["soc"].notna()) == [False] * 75 + [True]
        assert history(client, points=2)["samples"].sum() == 76
    assert (before[0], dump()[0]) == (1, 2)


def test_the_fleet_lists_the_worst_first(vehicle, store):
    older = vehicle.with_settings(small(odometer_km=5000))
    sent = {
        "new": [],
        "well": readings(0, 30),
        "aged": readings(0, 30),
        "probe": readings(0, 30, temperatures_c=[25, None]),
        "silent": readings(-9000, 1, voltages_v=[3.9] * 6),
        "seen": readings(0, 30, temperatures_c=[25, 142]),
        "hot": readings(0, 30, temperatures_c=[25, 142]),
    }
    monitors = {key: Monitor(key, older if key == "aged" else vehicle, store) for key in sent}
    for key, monitor in monitors.items():
        monitor.clock = lambda: START_S + 31
        monitor.take(sent[key])
    client = TestClient(create_app(monitors, {}), "http://127.0.0.1", client=("127.0.0.1", 1))
    for alarm in store.alarms("seen"):
        client.post(f"/api/vehicles/seen/alarms/{alarm.id}/acknowledge").raise_for_status()
    rows = {row["id"]: row for row in client.get("/api/fleet").json()}
    assert list(rows) == list(sent)[::-1]
    assert [rows[key]["age_s"] for key in ("well", "silent", "new")] == [2, 9031, None]
    assert rows["hot"]["alarms"][0]["kind"] == "thermal" and rows["silent"]["stale"]


def downloaded(client, folder):
    answer = client.get(f"{VAN}/log").raise_for_status()
    assert answer.headers["content-disposition"].endswith('"van_20231114T221320Z.csv"')
    folder.mkdir()
    (path := folder / "van.csv").write_bytes(answer.content)
    return path


@pytest.mark.slow
def test_every_reader_takes_a_download_with_lost_readings_and_a_new_probe(client, store, tmp_path):
    rows = read_log(DRIVE).samples.iloc[:2700:3].reset_index()
    cells_v = (rows[["voltage_v"]].to_numpy() + 1e-3 * np.arange(6)).round(4)
    probes_c = rows[["temperature_c"]].to_numpy() + np.arange(3)
    cells_v[50:55] = cells_v[100:300, 2] = probes_c[20:25] = probes_c[:700, 2] = np.nan
    probes = [one[: 2 if row < 700 else 3] for row, one in enumerate(probes_c.astype("f4"))]
    times_s, current_a = START_S + rows["time_s"], 10 * rows["current_a"]
    sent = list(map(Reading, times_s, current_a, cells_v.astype("f4"), probes))
    socs = 1 + rows["counter_ah"].to_numpy() / 3
    store.append("van", sent, [], None, [Estimate(np.full(6, soc), None, 1) for soc in socs])
    path = downloaded(client, tmp_path / "logs")

    pack = read_pack_log(path)
    np.testing.assert_array_equal(pack.voltages_v, cells_v)
    np.testing.assert_allclose(pack.temperatures_c, probes_c, atol=1e-5)
    np.testing.assert_allclose(pack.current_a, current_a)
    np.testing.assert_allclose(pack.soc, socs, atol=1e-6)
    (log,) = read_folder(path.parent, IngestionSettings()).logs.values()  # As `train` does.
    np.testing.assert_allclose(log["voltage_v"][300:], cells_v[300:].mean(axis=1))
    np.testing.assert_allclose(log["temperature_c"][700:], probes_c[700:, 1], atol=1e-4)
    found = CliRunner().invoke(app, ["faults", str(path), "--json"], catch_exceptions=False)
    assert "Cell 3" in " ".join(json.loads(line)["cell"] for line in found.stdout.splitlines())
    replayed = CliRunner().invoke(app, ["replay", str(path), "--out", str(tmp_path / "replay")])
    assert replayed.exit_code == 0, (replayed.output, replayed.exception)


def test_the_download_of_a_steady_current_needs_no_word_on_its_sign(client, store, tmp_path):
    store.append("van", readings(0, 30, voltages_v=[3.7] * 6), [], None)
    path = downloaded(client, tmp_path / "logs")
    assert set(read_pack_log(path).current_a) == set(read_log(path).samples["current_a"]) == {-25}
