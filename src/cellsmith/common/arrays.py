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
