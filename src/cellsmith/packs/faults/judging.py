"""Scores each cell's slow faults by how far it stands out from its neighbours and the pack."""

import numpy as np

from cellsmith.common.arrays import MILLIVOLTS_PER_VOLT, FloatArray
from cellsmith.packs.faults import settings as fixed
from cellsmith.packs.faults.settings import (
    NEIGHBOURS,
    SPREAD_PER_DISTANCE,
    SPREAD_PER_STEP,
    FaultLimits,
)
from cellsmith.packs.faults.state import Habits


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


def scores(habits: Habits, limits: FaultLimits) -> FloatArray:
    """[kind, cell] for the four slow kinds. Above 1, the cell is beyond the limit."""
    resistance = standing_out(habits.resistance, limits.resistance_share, limits.spreads)
    capacity = standing_out(habits.shortfall, limits.capacity_share, limits.spreads)
    least_v = np.sqrt(
        (limits.sink_mv / MILLIVOLTS_PER_VOLT) ** 2
        + (fixed.OFFSET_SHARE * (habits.offset_v - habits.drift_v)) ** 2
        + (fixed.LOAD_V * habits.resistance) ** 2
    )
    sinking = standing_out(-habits.drift_v, least_v, limits.spreads)

    apart_v = np.abs(habits.offset_v)
    # In a pack that is uneven throughout, only the two cells that limit it are named.
    limiting = (habits.offset_v == habits.offset_v.max()) | (
        habits.offset_v == habits.offset_v.min()
    )
    scatter_v = np.where(limiting, 0.0, limits.spreads * pack_spread(habits.offset_v))
    imbalance = apart_v / np.maximum(limits.imbalance_mv / MILLIVOLTS_PER_VOLT, scatter_v)
    unexplained = np.maximum(sinking, np.maximum(resistance, capacity)) < fixed.SUSPECT_SCORE
    return np.stack(
        [
            sinking,
            resistance * (habits.swings >= fixed.FEWEST_SWINGS),
            capacity * (sinking < fixed.STEADY_SCORE),
            imbalance * unexplained,
        ]
    )


def mirrored(moved_v: FloatArray, cell: int) -> bool:
    """Whether a neighbour moved as far the other way: the sense wire between them is at fault."""
    beside = [other for other in (cell - 1, cell + 1) if 0 <= other < len(moved_v)]
    allowed_v = fixed.MIRROR_SHARE * abs(moved_v[cell])
    return any(abs(moved_v[other] + moved_v[cell]) < allowed_v for other in beside)
