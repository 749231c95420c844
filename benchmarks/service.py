"""Sends many packs' telemetry to a service of its own, on loopback, and times the answers.

python -m benchmarks.service [--packs 50] [--cells 96] [--seconds 120]
python -m benchmarks.service --stored-days 30

A sample's latency runs from when it was due, so a service that falls behind cannot hide it.
One page is open throughout. With --stored-days it stores so long a past of one pack at 1 Hz, and
measures start-up, memory, the charts and a download, beside a service with an hour stored.
"""

import argparse
import itertools
import json
import os
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from dataclasses import replace
from http.client import HTTPConnection
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import yaml

from cellsmith.dashboard.demo import demo_readings, demo_vehicles
from cellsmith.dashboard.guards import TOKEN_VARIABLE
from cellsmith.dashboard.serving import open_monitors
from cellsmith.dashboard.settings import VehicleSettings
from cellsmith.dashboard.store import INSERT_SAMPLE, Store
from cellsmith.dashboard.summaries import Series

PERCENTILES = {"p50": 50, "p99": 99, "most": 100}
HOUR_S = 3600
# Five hours is about the most that is read from samples, and 17 days from summaries.
CHART_HOURS = {"hour": 1, "5_hours": 5.5, "day": 24, "17_days": 408, "month": 720, "year": 8760}

Request = tuple[float, str, bytes | None]  # When it is due, its path and its body.


@contextmanager
def service(settings: VehicleSettings, packs: int, folder: Path) -> Iterator[tuple[int, int]]:
    """Its port and its process id."""
    config, design = folder / "vehicles.yml", settings.model_dump(mode="json")
    config.write_text(yaml.safe_dump({f"pack{n}": design for n in range(packs)}))
    command = [Path(sys.executable).with_name("cellsmith"), "serve", config, "--port", "0"]
    env = os.environ | {TOKEN_VARIABLE: ""}
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, env=env) as process:
        try:
            said = process.stderr.readline()
            if not (port := re.search(r"127\.0\.0\.1:(\d+)", said)):
                raise SystemExit(said)
            yield int(port[1]), process.pid
        finally:
            process.terminate()


def bodies(settings: VehicleSettings, seconds: int, charging: bool) -> list[bytes]:
    samples = (
        {
            "time_s": one.time_s,
            "current_a": one.current_a,
            "voltages_v": np.nan_to_num(one.voltages_v.astype(float)).round(4).tolist(),
            "temperatures_c": one.temperatures_c.astype(float).round(1).tolist(),
            "plugged_in": one.plugged_in,
        }
        for one in itertools.islice(demo_readings(settings, charging), seconds)
    )
    return [json.dumps({"samples": [sample]}).encode() for sample in samples]


def timed(port: int, requests: Sequence[Request]) -> tuple[list[float], dict]:
    """The latencies in seconds, and the last answer."""
    latencies_s = []
    with closing(HTTPConnection("127.0.0.1", port)) as connection:
        for due_s, path, body in requests:
            time.sleep(max(due_s - time.monotonic(), 0))
            headers = {"Content-Type": "application/json"}
            connection.request("POST" if body else "GET", f"/api/vehicles{path}", body, headers)
            response = connection.getresponse()
            answer = response.read()
            latencies_s.append(time.monotonic() - due_s)
            if response.status != 200:
                raise SystemExit(f"{path}: {response.status} {answer!r}")
    return latencies_s, json.loads(answer)


def store_past(settings: VehicleSettings, path: Path, hours: int) -> float:
    """Repeat an hour of driving, up to the demo's first sample, and give that one's time.

    Only the last sample goes through the models. The others are given its estimates.
    """
    hour = list(itertools.islice(demo_readings(settings, False), HOUR_S))
    last, rows = replace(hour[0], time_s=hour[0].time_s - 1), [one.row()[1:] for one in hour]
    with closing(Store(path)) as store:
        open_monitors({"pack0": settings}, store)["pack0"].take([last])
        (made,) = store.rows("SELECT soc, capacity_ah, cell_estimates, thinned_to_s FROM samples")
        for start_s in last.time_s - HOUR_S * np.arange(hours, 0, -1):
            past = (("pack0", start_s + t, *row, *made) for t, row in enumerate(rows))
            with store.transaction() as db:
                db.executemany(INSERT_SAMPLE, past)
        while Series(store, "pack0").summarise_piece():
            pass
    return hour[0].time_s


def download_mb(port: int, from_s: float) -> float:
    with closing(HTTPConnection("127.0.0.1", port)) as connection:
        connection.request("GET", f"/api/vehicles/pack0/log?from_s={from_s}")
        response = connection.getresponse()
        return sum(map(len, iter(lambda: response.read(2**20), b""))) / 1e6


def with_past(settings: VehicleSettings, hours: int, folder: Path) -> dict[str, float]:
    """A chart's time is the longest of its first answers, with and without a cell."""
    end_s = store_past(settings, database := folder / "vehicles.sqlite", hours)
    figures = {"disk_mb": database.stat().st_size / 1e6}
    first, *sent = bodies(settings, 11, charging=False)
    began_s = time.monotonic()
    with service(settings, 1, folder) as (port, pid), ThreadPoolExecutor(1) as pool:
        timed(port, [(0.0, "/pack0/samples", first), (0.0, "/pack0", None)])
        figures["start_s"], process = time.monotonic() - began_s, psutil.Process(pid)
        figures["memory_at_start_mb"] = process.memory_info().rss / 1e6
        for name, span_hours in CHART_HOURS.items():
            path = f"/pack0/history?from_s={end_s - span_hours * HOUR_S}&to_s={end_s}"
            figures[f"chart_of_{name}_s"] = max(
                timed(port, [(time.monotonic(), path + cell, None)])[0][0]
                for cell in (f"&cell={settings.series}", "")
            )
        began_s = time.monotonic()
        sends = [(began_s + n / 4, "/pack0/samples", body) for n, body in enumerate(sent)]
        sending = pool.submit(timed, port, sends)
        figures["last_day_mb"] = download_mb(port, end_s - 24 * HOUR_S)
        figures["last_day_download_s"] = time.monotonic() - began_s
        figures["slowest_sample_meanwhile_s"] = max(sending.result()[0])
        figures["memory_at_end_mb"] = process.memory_info().rss / 1e6
    return figures


def compare_pasts(settings: VehicleSettings, days: int, as_json: bool) -> None:
    figures = {}
    for name, hours in {"an hour": 1, f"{days} days": 24 * days}.items():
        with tempfile.TemporaryDirectory() as folder:
            figures[name] = with_past(settings, hours, Path(folder))
    print(json.dumps(figures) if as_json else pd.DataFrame(figures).round(3).to_string())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name, default in (("packs", 50), ("cells", 96), ("seconds", 120)):
        parser.add_argument(f"--{name}", type=int, default=default)
    parser.add_argument("--stored-days", type=int, help="Measures a long past, not a load.")
    parser.add_argument("--together", action="store_true", help="All send at the same instant.")
    parser.add_argument("--json", action="store_true", help="The figures as one object.")
    given = parser.parse_args()
    settings = demo_vehicles()["yours"].model_copy(update={"series": given.cells})
    if given.stored_days:
        compare_pasts(settings, given.stored_days, given.json)
        return
    logs = [bodies(settings, given.seconds, charging) for charging in (False, True)]
    phases_s = np.random.default_rng(0).uniform(0, 0 if given.together else 1, given.packs)
    with (
        tempfile.TemporaryDirectory() as folder,
        service(settings, given.packs, Path(folder)) as (port, _),
        ThreadPoolExecutor(given.packs + 1) as pool,
    ):
        timed(port, [(0.0, "", None)])
        start_s = time.monotonic() + 1
        plans = [
            [(start_s + phase_s + t, f"/pack{n}/samples", one) for t, one in enumerate(logs[n % 2])]
            for n, phase_s in enumerate(phases_s)
        ]
        page = [(start_s + t / 2, "/pack0", None) for t in range(2 * given.seconds)]
        *senders, viewer = pool.map(lambda plan: timed(port, plan), [*plans, page])
    stored = sum(receipt["samples"] for _, receipt in senders)
    sent = given.packs * given.seconds
    latencies_ms = {
        name: {key: 1000 * np.percentile(latencies_s, at) for key, at in PERCENTILES.items()}
        for name, latencies_s in (("samples", [one for one, _ in senders]), ("page", viewer[0]))
    }
    if given.json:
        print(json.dumps({"sent": sent, "stored": stored, "latencies_ms": latencies_ms}))
        return
    print(f"{stored:,} of {sent:,} samples stored.")
    for name, figures in latencies_ms.items():
        print(f"{name}: " + ", ".join(f"{key} {ms:.1f} ms" for key, ms in figures.items()))


if __name__ == "__main__":
    main()
