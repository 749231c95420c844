"""Models with seeded random weights, and a drive to run them on."""

import numpy as np
import pandas as pd
import torch

from cellsmith.cell.model import VoltageModel
from cellsmith.cell.spec import ModelSpec
from cellsmith.signals.features import feature_table
from cellsmith.signals.ocv import OcvCurve

RANGES = {"current_a": (-12.0, 6.0), "temperature_c": (-10.0, 45.0), "soc": (0.0, 1.0)}
OCV = OcvCurve(soc=(0.0, 0.05, 0.2, 0.5, 0.9, 1.0), voltage_v=(2.9, 3.3, 3.5, 3.7, 4.05, 4.2))
BANK = (
    *("current_a", "temperature_c", "soc"),
    *("current_a_ewm_6s", "current_a_ewm_100s", "current_a_ewm_1600s", "hysteresis_0.06ah"),
)
SHAPES = {
    "linear": (),
    "circuit": (7, 4),
    "ffnn": (13, 10, 7),
    "gated": (11, 8),
    "monotone": (9, 6, 5),
    "physical": (9, 6),
    "lstm": (5,),
    "gru": (6,),
}


def toy_drive(rows=600, seed=0):
    """Resampled rows at 1 s, within `RANGES`."""
    random = np.random.default_rng(seed)
    current_a = np.repeat(random.uniform(-11, 5, rows // 7 + 1), 7)[:rows]
    current_a[rows // 2 : rows // 2 + rows // 10] = 0.0
    soc = np.linspace(0.98, 0.02, rows)
    return pd.DataFrame(
        {
            "time_s": np.arange(rows, dtype=float),
            "current_a": current_a,
            "temperature_c": 17 + 25 * np.sin(np.linspace(0, 5, rows) + seed),
            "soc": soc,
            "voltage_v": OCV(soc) + 0.02 * current_a,
            "measured": True,
            "segment": 0,
        }
    )


def toy_model(family, shape=None, features=BANK, seed=0, ranges=RANGES):
    """Scaled on `toy_drive`, so that its voltages are of a cell's size."""
    shape = SHAPES[family] if shape is None else shape
    basis = {"period_s": 1.0, "capacity_ah": 3.0, "ranges": ranges, "ocv": OCV}
    spec = ModelSpec(**basis, family=family, shape=shape, features=features)
    rows = toy_drive()
    with torch.random.fork_rng(), torch.no_grad():
        torch.manual_seed(seed)
        model = VoltageModel.untrained(spec)
        table = feature_table(rows, model.net.features, ranges, 1.0)
        model.net.calibrate(torch.tensor(table), torch.tensor(0.02 * rows["current_a"].to_numpy()))
        for weights in model.net.parameters():
            weights += torch.randn_like(weights) * (0.01 if family == "circuit" else 0.1)
    return model
