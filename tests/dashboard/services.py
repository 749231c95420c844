"""A small pack of the demo's cell, and services that listen on loopback alone."""

import os
import re
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import httpx2
import numpy as np
import yaml

from cellsmith.dashboard.demo import FILES
from cellsmith.dashboard.settings import VehicleSettings
from cellsmith.dashboard.telemetry import Reading, Sample

# An SOC bundle and a voltage bundle of the simulated cell, trained on the demo logs.
BUNDLES = Path(__file__).with_name("bundles")
SMALL = {
    "soc_bundle": str(BUNDLES / "soc"),
    "voltage_bundle": str(BUNDLES / "voltage"),
    "series": 6,
    "parallel": 10,
    "consumption_wh_km": 20,
    "charger_kw": 0.5,
}
START_S = 1_700_000_000


def small(**changes):
    return VehicleSettings(**SMALL | changes)


def small_bms(**changes):
    return small(soc_bundle=FILES / "bms", voltage_bundle=None, **changes)


def samples(first, count, **changes):
    """A steady discharge, a sample a second."""
    return [
        {
            "time_s": START_S + t,
            "current_a": -25.0,
            "voltages_v": (3.9 - 1e-4 * t + 1e-3 * np.arange(6)).tolist(),
            "temperatures_c": [24.0, 25.0],
        }
        | changes
        for t in range(first, first + count)
    ]


def readings(first, count, **changes):
    return [Reading.of(Sample(**one)) for one in samples(first, count, **changes)]


def write_config(folder, **vehicles):
    path = folder / "vehicles.yml"
    path.write_text(yaml.safe_dump({k: SMALL | v for k, v in vehicles.items()}, sort_keys=False))
    return path


@contextmanager
def running(*arguments, token="", cwd=None):
    """`cellsmith serve` on a free port: its process, and a client."""
    command = [Path(sys.executable).with_name("cellsmith"), "serve", "--port", "0", *arguments]
    env = os.environ | {"CELLSMITH_TOKEN": token}
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, env=env, cwd=cwd) as process:
        try:
            said = process.stderr.readline()
            url = re.search(r"http://127\.0\.0\.1:\d+", said)
            assert url, said
            headers = {"Authorization": f"Bearer {token}"} if token else {}
            with httpx2.Client(
                base_url=url[0], headers=headers, timeout=60, trust_env=False
            ) as client:
                yield process, client
        finally:
            process.terminate()
