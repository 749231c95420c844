"""Blocks of time within a log, which stand in for whole logs where those are few."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from cellsmith.common.arrays import BoolArray

Block = tuple[int, int]  # The first row, and the row after the last.


def rows_in(blocks: Sequence[Block], count: int) -> BoolArray:
    inside = np.zeros(count, bool)
    for first, stop in blocks:
        inside[first:stop] = True
    return inside


def with_target_in(table: pd.DataFrame, kept: BoolArray) -> pd.DataFrame:
    """A log or its feature table, with every row's inputs but only the `kept` rows' voltage."""
    if "fit_to" in table:
        table = table.assign(fit_to=table["fit_to"] & kept)
    targets = table.columns.intersection(["voltage_v", "dynamic_v"])
    return table.assign(**{name: table[name].where(kept) for name in targets})
