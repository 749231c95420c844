"""A whole model with its net in integers. Features and the OCV curve stay in floats."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
import torch

from cellsmith.common.arrays import FloatArray
from cellsmith.embedded.integer import WEIGHT_TYPES, IntegerNet, quantise
from cellsmith.models.voltage import VoltageModel

MOST_CALIBRATION_ROWS = 100_000


def integer_nets(model: VoltageModel, training: Iterable[pd.DataFrame]) -> dict[str, IntegerNet]:
    """By format, scaled on the training logs' feature tables. Empty for a family that has none."""
    if not model.net.is_relu_chain:
        return {}
    names = list(model.spec.features)
    rows = np.concatenate([table.loc[table["dynamic_v"].notna(), names] for table in training])
    extremes = np.r_[rows.argmin(axis=0), rows.argmax(axis=0)]
    rows = np.r_[rows[:: len(rows) // MOST_CALIBRATION_ROWS + 1], rows[extremes]]
    return {format: quantise(model.net.layers(), rows, format) for format in WEIGHT_TYPES}


def predict_in_integers(model: VoltageModel, net: IntegerNet, rows: pd.DataFrame) -> FloatArray:
    features = model.features(rows)
    dynamic_v = model.net.chain_voltage(torch.tensor(net.run(features)), torch.tensor(features))
    return model.open_circuit_v(rows) + dynamic_v.numpy()
