"""A scratch checkout in which the manual's examples run quickly, and the files that they name."""

import shutil

import pandas as pd

from ageing.lives import life
from cellsmith.packs.truck import TruckSettings, simulate_truck
from docs.pages import ROOT
from logs.logfiles import drive
from logs.vehicles import vehicle_logs
from trips.trip_files import as_bytes, plain_trip

LOGS = ("01_urban", "02_charge", "03_rural", "05_motorway", "09_commute")
BRIEF = {"epochs": 1, "batches_per_epoch": 5, "batch_size": 64, "guide_share": 0}
SMALL_NET = {"shape": [4], "training": BRIEF}
# These stand in for the defaults. What an example sets for itself still wins.
TINY = {
    "resampling": {"period_s": 10, "ocv_points": 12},
    "export": {"emulate": False},
    "modelling": {
        "train": ["circuit"],
        "candidates": {"circuit": {"shape": [4, 2], "rc_pairs": 1}},
        "training": BRIEF,
    },
    "soc": {
        "train": ["circuit_kalman"],
        "candidates": {"circuit_kalman": {"voltage_model": {"shape": [4, 2], "rc_pairs": 1}}},
        "episodes": 8,
        "tuning": {"generations": 1, "population": 4},
    },
    "soc_scoring": {"starts": [], "current_offsets_a": [], "capacity_errors": [], "chain_days": 0},
    "selection": {
        "features": {"resamples": 2, "most": 4},
        "sizes": {"widths": []},
        "search": {"trials": 1},
    },
    "forecast": {
        "estimator": "counting",
        "families": ["load"],
        "steps_s": [60],
        "trials": 1,
        "batches": 2,
    },
    "ageing": {"families": ["local_ridge"], "folds": 3, "trials": 1, "charge_left": False},
    "trips": {
        "simulated_trips": 10,
        "nets": {
            "families": ["gru"],
            "input_sets": ["small"],
            "unguided": False,
            "curve_shares": [],
            "units": 2,
            "training": {"epochs": 1, "batches_per_epoch": 1},
        },
    },
}
# Each command's process runs this first. It reaches `cellsmith train` too, which reads no `conf`.
SHRINK = f"""
from pathlib import Path

from kedro.config import OmegaConfigLoader
from omegaconf import OmegaConf

from cellsmith.common import shipped

shipped.DEMO_LOGS = Path("data/demo_logs").absolute()
read = OmegaConfigLoader.__getitem__


def shrunk(loader, key):
    values = read(loader, key)
    if key == "parameters":
        values = OmegaConf.to_container(OmegaConf.merge(values, {TINY}, loader.runtime_params))
    return values


OmegaConfigLoader.__getitem__ = shrunk
"""


def write_checkout(folder):
    shutil.copytree(ROOT / "conf", folder / "conf", ignore=shutil.ignore_patterns("local"))
    shutil.copy(ROOT / "pyproject.toml", folder)
    for empty in ("src", "conf/local", "data/demo_logs/25degC"):
        (folder / empty).mkdir(parents=True)
    for name in LOGS:
        path = f"data/demo_logs/25degC/{name}.bdf.csv.gz"
        shutil.copy(ROOT / path, folder / path)
    _write_readers_own_files(folder)
    return folder


def _write_readers_own_files(folder):
    bench = 1000 * drive()[["voltage_v", "current_a"]]
    bench.set_axis(["ch1", "ch3"], axis=1).to_csv(folder / "bench.csv", index=False)
    life(0).to_csv(folder / "cell.csv", index=False)
    (folder / "trip.csv").write_bytes(as_bytes(plain_trip()))
    (folder / "battery.dbc").write_text(vehicle_logs.DBC, encoding="cp1252")
    vehicle_logs.logged(vehicle_logs.drive(), folder, ".blf")
    (folder / "written.blf").rename(folder / "drive.blf")
    log = simulate_truck(TruckSettings(cells=6, hours=8, period_s=30))
    pack = pd.DataFrame({"Time [s]": log.time_s, "Current [A]": log.current_a, "SOC": log.soc})
    pack[list(log.cell_names)], pack[list(log.probe_names)] = log.voltages_v, log.temperatures_c
    pack.to_csv(folder / "pack.csv", index=False)
