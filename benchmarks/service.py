"""Sends many packs' telemetry to a service of its own, on loopback, and times the answers.

python -m benchmarks.service [--packs 50] [--cells 96] [--seconds 120]

A sample's latency runs from when it was due, so a service that falls behind cannot hide it.
One page is open throughout.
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
from http.client import HTTPConnection
from pathlib import Path

import numpy as np
import yaml

from cellsmith.dashboard.demo import demo_readings, demo_vehicles
from cellsmith.dashboard.guards import TOKEN_VARIABLE
from cellsmith.dashboard.settings import VehicleSettings

PERCENTILES = {"p50": 50, "p99": 99, "most": 100}

Request = tuple[float, str, bytes | None]  # When it is due, its path and its body.


@contextmanager
def service(settings: VehicleSettings, packs: int) -> Iterator[int]:
    """Its port."""
    with tempfile.TemporaryDirectory() as folder:
        config, design = Path(folder, "vehicles.yml"), settings.model_dump(mode="json")
        config.write_text(yaml.safe_dump({f"pack{n}": design for n in range(packs)}))
        command = [Path(sys.executable).with_name("cellsmith"), "serve", config, "--port", "0"]
        env = os.environ | {TOKEN_VARIABLE: ""}
        with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, env=env) as process:
            try:
                said = process.stderr.readline()
                if not (port := re.search(r"127\.0\.0\.1:(\d+)", said)):
                    raise SystemExit(said)
                yield int(port[1])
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


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name, default in (("packs", 50), ("cells", 96), ("seconds", 120)):
        parser.add_argument(f"--{name}", type=int, default=default)
    parser.add_argument("--together", action="store_true", help="All send at the same instant.")
    parser.add_argument("--json", action="store_true", help="The figures as one object.")
    given = parser.parse_args()
    settings = demo_vehicles()["yours"].model_copy(update={"series": given.cells})
    logs = [bodies(settings, given.seconds, charging) for charging in (False, True)]
    phases_s = np.random.default_rng(0).uniform(0, 0 if given.together else 1, given.packs)
    with service(settings, given.packs) as port, ThreadPoolExecutor(given.packs + 1) as pool:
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
