"""Array types, and the few array helpers that NumPy lacks."""

from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

FloatArray = NDArray[np.floating[Any]]
IntArray = NDArray[np.integer[Any]]
BoolArray = NDArray[np.bool_]

SECONDS_PER_HOUR = 3600.0
MILLIVOLTS_PER_VOLT = 1000.0


def equal_runs(values: NDArray[Any]) -> list[slice]:
    """Cut an array into its stretches of equal values."""
    if len(values) == 0:
        return []
    edges = [0, *(np.flatnonzero(values[1:] != values[:-1]) + 1).tolist(), len(values)]
    return [slice(start, stop) for start, stop in pairwise(edges)]


def true_runs(mask: BoolArray) -> list[slice]:
    """The stretches in which a mask holds."""
    return [run for run in equal_runs(mask) if mask[run.start]]


def peak(values: FloatArray) -> float:
    """The largest magnitude, found without a copy of the array."""
    return max(values.max(), -values.min())


def trailing_mean(values: FloatArray, rows: int) -> FloatArray:
    """The mean of the last `rows` values along the last axis, or of all so far if fewer."""
    total = np.cumsum(values, axis=-1, dtype=np.float64)
    total[..., rows:] = total[..., rows:] - total[..., :-rows]
    return total / np.minimum(np.arange(1, values.shape[-1] + 1), rows)


def row_medians(readings: FloatArray) -> FloatArray:
    """The median of each row's known readings, or NaN if it has none.

    NumPy warns of such a row, and pandas hides that warning only while no other thread runs.
    """
    if not readings.shape[1]:
        return np.full(len(readings), np.nan)
    in_order, known = np.sort(readings, axis=1), (~np.isnan(readings)).sum(axis=1)
    middle = np.column_stack([(known - 1) // 2, known // 2])
    return np.take_along_axis(in_order, middle, axis=1).mean(axis=1)
