"""From each cell's habits to the kind of its fault."""

import numpy as np

from cellsmith.common.arrays import MILLIVOLTS_PER_VOLT, FloatArray
from cellsmith.packs.faults import settings as fixed
from cellsmith.packs.faults.neighbours import pack_spread, standing_out
from cellsmith.packs.faults.settings import FaultLimits
from cellsmith.packs.faults.state import Habits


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
