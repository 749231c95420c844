"""How far a cell stands out from its neighbours and from the pack."""

import numpy as np

from cellsmith.common.arrays import FloatArray
from cellsmith.packs.faults.settings import NEIGHBOURS, SPREAD_PER_DISTANCE, SPREAD_PER_STEP


def median(values: FloatArray) -> float:
    """As NumPy's, which takes ten times as long on so few values."""
    ordered, count = np.sort(values), len(values)
    return 0.5 * float(ordered[(count - 1) // 2] + ordered[count // 2])


def pack_spread(values: FloatArray) -> float:
    return SPREAD_PER_DISTANCE * median(np.abs(values - median(values)))


def standing_out(values: FloatArray, least: FloatArray | float, spreads: float) -> FloatArray:
    """Above 1 where a value is too high: by `least`, and by `spreads` times the cells' scatter.

    A module's cells share a temperature and a monitor chip, so a cell is held against those next
    to it. Several that fail side by side hide each other, and show against the whole pack.
    """
    count = len(values)
    width = min(NEIGHBOURS, count)
    first = np.clip(np.arange(count) - width // 2, 0, count - width)
    near = np.sort(values[first[:, None] + np.arange(width)])[:, width // 2]
    above_pack = values - median(values)
    near_spread = SPREAD_PER_STEP * median(np.abs(np.diff(values)))
    if count < NEIGHBOURS:  # One odd cell would set the scatter of the steps.
        near_spread = pack_spread(values)
    return np.maximum(
        np.minimum(values - near, above_pack) / np.maximum(least, spreads * near_spread),
        above_pack / np.maximum(2 * least, spreads * pack_spread(values)),
    )
