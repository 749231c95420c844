"""A whole model with its net in integers. Features and the OCV curve stay in floats."""

import numpy as np
import pandas as pd
import torch

from cellsmith.common.arrays import FloatArray
from cellsmith.embedded.integer import WEIGHT_TYPES, IntegerNet, quantise
from cellsmith.fitting.guidance import guide_rows
from cellsmith.models.voltage import VoltageModel
from cellsmith.partitions.tables import Tables, select

MOST_CALIBRATION_ROWS = 100_000


def integer_nets(model: VoltageModel, training: Tables) -> dict[str, IntegerNet]:
    """By format, scaled on the training logs' feature tables. Empty for a family that has none."""
    if not model.net.is_relu_chain:
        return {}
    names, parts = list(model.spec.features), []
    targets = select(training, columns=["dynamic_v"]).values()
    stride = sum(table["dynamic_v"].count() for table in targets) // MOST_CALIBRATION_ROWS + 1
    for table in select(training, columns=[*names, "dynamic_v"]).values():
        if len(known := table.loc[table["dynamic_v"].notna(), names].to_numpy()):
            parts += [known[::stride].copy(), known[np.r_[known.argmin(0), known.argmax(0)]]]
    # The loads that the net was guided on must not saturate either.
    simulated = guide_rows(model, model.spec, sum(map(len, parts)) // 10 + 1, seed=0)
    rows = np.concatenate([*parts, simulated[names].to_numpy()])
    return {format: quantise(model.net.layers(), rows, format) for format in WEIGHT_TYPES}


def predict_in_integers(model: VoltageModel, net: IntegerNet, rows: pd.DataFrame) -> FloatArray:
    features = model.features(rows)
    dynamic_v = model.net.chain_voltage(torch.tensor(net.run(features)), torch.tensor(features))
    return model.open_circuit_v(rows) + dynamic_v.numpy()
