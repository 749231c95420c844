"""Medians of readings of which some are missing."""

import numpy as np

from cellsmith.common.arrays import FloatArray


def row_medians(readings: FloatArray) -> FloatArray:
    """Over each row's known readings. NaN if it has none.

    NumPy warns of such a row, and pandas hides that warning only while no other thread runs.
    """
    if not readings.shape[1]:
        return np.full(len(readings), np.nan)
    in_order, known = np.sort(readings, axis=1), (~np.isnan(readings)).sum(axis=1)
    middle = np.column_stack([(known - 1) // 2, known // 2])
    return np.take_along_axis(in_order, middle, axis=1).mean(axis=1)
