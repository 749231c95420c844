"""A user's project with one of everything that Cellsmith stores, made from simulated logs."""

import shutil
from contextlib import closing

import numpy as np
import yaml

from ageing.lives import life, write_cells
from cellsmith.dashboard.serving import open_monitors
from cellsmith.dashboard.settings import read_vehicles
from cellsmith.dashboard.store import Store
from dashboard.services import readings
from logs.logfiles import cell_log, write_bdf
from pipelines.projects import run

QUICK = {"epochs": 2, "batches_per_epoch": 20, "batch_size": 16, "window_steps": 20}
FEW = ["current_a", "temperature_c", "soc", "current_a_ewm_6s", "current_a_ewm_25s"]
SMALL = {"shape": [4, 4], "features": FEW, "training": QUICK}
SOC_NET = {"net": {"shape": [3]}, "training": QUICK}
PARAMETERS = {
    "data_dir": "logs",
    "capacity_ah": 3.0,
    "initial_soc": 0.9,
    "split": {"test": ["drive_0.csv"]},
    "resampling": {"ocv_points": 8},
    "features": {"ewm_alphas": [0.1], "bank_time_constants_s": [6, 25]},
    "export": {"emulate": False},
    "modelling": {
        "train": ["linear", "circuit_1rc", "ffnn", "gated", "monotone", "lstm", "gru"],
        "candidates": {
            "linear": {"features": FEW},
            **dict.fromkeys(["ffnn", "gated", "monotone"], SMALL),
            **{name: SMALL | {"shape": [3]} for name in ("lstm", "gru")},
        },
        "training": {"guide_share": 0},
    },
    "soc": {
        "train": ["counting", "ocv", "kalman", "ffnn", "lstm", "gru", "published_lstm"],
        "candidates": {
            "kalman": {"voltage_model": SMALL},
            **dict.fromkeys(["ffnn", "lstm", "gru", "published_lstm"], SOC_NET),
        },
        "episodes": 8,
        "tuning": {"generations": 1, "population": 4},
    },
    "forecast": {
        "horizons_min": [1, 2],
        "steps_s": [10],
        "trials": 1,
        "batches": 3,
        "estimator": "counting",
        "space": {"lstm_units": [3], "hidden_units": [4]},
    },
    "trips": {
        "simulated_trips": 10,
        "nets": {
            "input_sets": ["small"],
            "unguided": False,
            "curve_shares": [0.5],
            "units": 3,
            "training": {"epochs": 1, "batches_per_epoch": 2},
        },
    },
    "ageing": {"trials": 1, "folds": 3, "families": ["mlp"], "end_of_life_soh": 0.85},
}
VEHICLE = {
    "soc_bundle": "data/bundle_soc",
    "voltage_bundle": "data/bundle",
    "health_bundle": "data/health_bundle",
    "range_model": "data/work/trips/models/range.json",
    "series": 6,
    "parallel": 10,
    "consumption_wh_km": 20,
    "charger_kw": 0.5,
}
BMS_VEHICLE = {"bms_bundle": "data/bundle_bms"} | {
    name: VEHICLE[name] for name in ("series", "parallel", "consumption_wh_km", "charger_kw")
}
RUNS = {
    "training": "model=monotone",
    "soc": "model=kalman",
    "bms": "budget_bytes=3000,bms.min_v=3.0,bms.max_v=4.2,soc_scoring.starts=[]",
    "forecast": "name=cell",
    "trips": "name=cell",
    "ageing": "data_dir=cells,capacity_ah=2.0,split.test=['cell3*']",
}
# Pictures are most of a report's bytes, so they are drawn as thumbnails.
THUMBNAILS = """
from matplotlib.figure import Figure
def savefig(self, *given, save=Figure.savefig, **named):
    save(self, *given, **named | {"dpi": 6})
Figure.savefig = savefig
"""


def short_drive(seed):
    levels_a = np.random.default_rng(seed).uniform(-9, 2, 40)
    current_a = np.r_[np.zeros(20), np.repeat(levels_a, 5), np.zeros(20)]
    return cell_log(current_a, temperature_c=20.0 + seed).drop(columns="clock_s").round(4)


def pack_log():
    """Eight cells alike, and a probe that turns hot."""
    drive = short_drive(0)
    cells = {f"V_{cell}": drive["voltage_v"] + cell / 1000 for cell in range(1, 9)}
    probe_c = np.where(drive.index < 200, 20.0, 95.0)
    return drive[["time_s", "current_a"]].assign(**cells, T_1=probe_c).round(4)


def make_project(project):
    run(project.parent, "cellsmith", "new", project.name).succeeded()
    for shipped in ("data/demo_logs", "notebooks"):
        shutil.rmtree(project / shipped, ignore_errors=True)
    (project / "conf/local/parameters.yml").write_text(yaml.safe_dump(PARAMETERS))
    for seed in range(4):
        write_bdf(project / f"logs/drive_{seed}.csv", short_drive(seed))
    pack_log().to_csv(project / "pack.csv", index=False)
    write_cells(project / "cells")
    young = life(3).head(len(life(3)) * 6 // 10)
    young.round(3).to_csv(project / "cycles.csv", index=False)
    for pipeline, given in RUNS.items():
        command = ("kedro", "run", "--pipeline", pipeline, "--params", given)
        run(project, *command, prepare=THUMBNAILS).succeeded()
    for converted in ("drive.bdf.csv", "drive.bdf.parquet"):
        run(project, "cellsmith", "convert", "logs/drive_0.csv", converted).succeeded()
    fill_database(project, "vehicles", VEHICLE)
    fill_database(project, "bms_vehicles", BMS_VEHICLE)
    return project


def fill_database(project, stem, vehicle):
    """It ends with a saved state, samples that came after it, and an alarm."""
    (project / f"{stem}.yml").write_text(yaml.safe_dump({"van": vehicle}))
    with closing(Store(project / f"{stem}.sqlite")) as store:
        (van,) = open_monitors(read_vehicles(project / f"{stem}.yml"), store).values()
        van.take(readings(0, 70, speed_kmh=30.0, ambient_c=12.0))
        for second in range(70, 75):
            van.take(readings(second, 1, temperatures_c=[24.0, 95.0]))
