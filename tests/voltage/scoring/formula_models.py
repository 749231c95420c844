"""Models whose dynamic voltage is a stated formula, so that a probe has a closed form."""

import numpy as np
import pandas as pd

from cellsmith.cell.model import VoltageModel
from cellsmith.cell.net import Net
from cellsmith.cell.spec import ModelSpec
from cellsmith.signals.ocv import OcvCurve
from toy_models import RANGES

FLAT_V = 3.7


class Formula(Net):
    def __init__(self, spec, formula):
        super().__init__(spec)
        self.formula = formula

    @classmethod
    def shapes(cls):
        yield ()

    def forward(self, features, state):
        return self.formula(*features.unbind(-1)), state

    def step(self, features, state):
        raise NotImplementedError


def formula_model(formula, *features, period_s=1.0):
    """Over a flat OCV curve. `formula` takes a tensor for each feature."""
    ocv = OcvCurve(soc=(0.0, 1.0), voltage_v=(FLAT_V, FLAT_V + 1e-9))
    basis = {"period_s": period_s, "capacity_ah": 3.0, "ranges": RANGES, "ocv": ocv}
    spec = ModelSpec(**basis, family="linear", shape=(), features=features)
    return VoltageModel(spec, Formula(spec, formula))


def rows_of(*loads, **columns):
    """Resampled rows at 1 s. Each load is its seconds and its current, or currents."""
    current_a = np.concatenate([np.resize(np.asarray(a, float), steps) for steps, a in loads])
    steady = {"temperature_c": 25.0, "soc": 0.5, "voltage_v": FLAT_V, "measured": True}
    times = {"time_s": np.arange(len(current_a), dtype=float), "segment": 0}
    return pd.DataFrame({"current_a": current_a, **times, **steady, **columns})
