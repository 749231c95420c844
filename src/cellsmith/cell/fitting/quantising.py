"""Turns a fitted net into integers, scaled on the training logs."""

from collections.abc import Iterable

import numpy as np

from cellsmith.cell.fitting.guidance import guide_rows
from cellsmith.cell.fitting.rows import target_counts, with_features
from cellsmith.cell.model import VoltageModel
from cellsmith.learning.integer import WEIGHT_TYPES, IntegerNet, quantise
from cellsmith.partitions.tables import Tables

MOST_CALIBRATION_ROWS = 100_000


def integer_nets(
    model: VoltageModel, training: Tables, formats: Iterable[str] = WEIGHT_TYPES
) -> dict[str, IntegerNet]:
    """The net in each integer format, scaled on feature tables.

    There are none if its family has no integer form, or if it is in integers already.
    """
    if not model.net.is_relu_chain or model.integer:
        return {}
    names, parts = list(model.spec.features), []
    stride = sum(target_counts(training).values()) // MOST_CALIBRATION_ROWS + 1
    for table in with_features(training, model.spec).values():
        if len(known := table.loc[table["dynamic_v"].notna(), names].to_numpy()):
            parts += [known[::stride].copy(), known[np.r_[known.argmin(0), known.argmax(0)]]]
    # The loads that the net was guided on must not saturate either.
    simulated = guide_rows(model, model.spec, sum(map(len, parts)) // 10 + 1, seed=0)
    rows = model.chain_inputs(np.concatenate([*parts, simulated[names].to_numpy()]))
    return {format: quantise(model.net.layers(), rows, format) for format in formats}
