"""A cell that is exactly a circuit, stepped one sample at a time, and fits to its logs."""

import math

import numpy as np
import pandas as pd

from cellsmith.cell.fitting.candidates import plan_candidates
from cellsmith.cell.fitting.fit import fit_candidate
from cellsmith.cell.fitting.settings import ModellingSettings
from cellsmith.learning.splits import Split
from cellsmith.learning.training_settings import TrainingSettings
from cellsmith.signals.basis import Basis, candidate_table, trained_ranges
from cellsmith.signals.presets import FeatureSettings, choose_features
from toy_models import OCV, SHAPES

CAPACITY_AH = 3.0
PAIRS = {8.0: 0.010, 100.0: 0.015}  # Time constant to resistance.
SPLIT = Split(train=("a", "b"), validation=("c",), test=("never made",))
BRIEF = {"epochs": 2, "batches_per_epoch": 3, "batch_size": 8, "window_steps": 50}


def r0_ohm(soc):
    return 0.03 - 0.01 * soc


def cell_log(seed, rows=1500, current_a=None, temperature_c=25.0):
    random = np.random.default_rng(seed)
    if current_a is None:
        current_a = np.repeat(random.uniform(-10, 3, rows), random.integers(1, 40, rows))[:rows]
    current_a = np.broadcast_to(current_a, rows)
    soc = 0.95 + np.cumsum(current_a) / 3600 / CAPACITY_AH
    voltage_v = OCV(soc) + r0_ohm(soc) * current_a
    for seconds, ohms in PAIRS.items():
        pair_v, decay = 0.0, math.exp(-1 / seconds)
        for row in range(rows):
            pair_v = decay * pair_v + (1 - decay) * ohms * current_a[row]
            voltage_v[row] += pair_v
    signals = {"current_a": current_a, "temperature_c": temperature_c, "soc": soc}
    return pd.DataFrame({**signals, "voltage_v": voltage_v, "segment": 0, "fit_to": True})


def cell_logs(**options):
    return {name: cell_log(seed, **options) for seed, name in enumerate("abc")}


def fit(family, logs, seed=0, rc_pairs=2, **training):
    ranges = trained_ranges(logs[name] for name in SPLIT.train)
    basis = Basis(period_s=1.0, capacity_ah=CAPACITY_AH, ranges=ranges, ocv=OCV)
    candidate = {"family": family, "shape": SHAPES[family], "rc_pairs": rc_pairs}
    settings = ModellingSettings(train=("one",), candidates={"one": candidate})
    spec = plan_candidates(settings, FeatureSettings(), basis, 5120)["one"].spec
    features = choose_features("all", FeatureSettings(), CAPACITY_AH, ranges)
    tables = {name: candidate_table(rows, features, basis) for name, rows in logs.items()}
    return fit_candidate("one", spec, tables, SPLIT, TrainingSettings(**BRIEF | training), seed)


def mae_mv(model, rows):
    return 1000 * np.abs(model.predict(rows) - rows["voltage_v"].to_numpy()).mean()
