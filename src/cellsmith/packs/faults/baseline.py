"""Learns, a block at a time, how each cell differs from the median cell, and scores that.

    deviation = usual(level) + resistance × polarisation + drift

Imbalance and low capacity repeat with the level of charge, and resistance follows the load. Only
lost charge makes a cell sink with time.
"""

import numpy as np

from cellsmith.common.arrays import MILLIVOLTS_PER_VOLT, BoolArray, FloatArray
from cellsmith.packs.faults import settings as fixed
from cellsmith.packs.faults.settings import (
    NEIGHBOURS,
    SPREAD_PER_DISTANCE,
    STD_PER_STEP,
    FaultLimits,
)
from cellsmith.packs.faults.state import Block, CellBaseline


def learn(baseline: CellBaseline, block: Block, elapsed_s: float, gap: bool) -> None:
    """Learn from a block. `elapsed_s` runs from its first sample to the next block's."""
    if block.samples:
        # A mean over part of the block saw another load than the pack's mean did.
        whole = block.counts == block.samples
        deviation_v = np.where(whole, block.deviation_v / block.samples, np.nan)
        pack_v, current_a = block.pack_v / block.samples, block.current_a / block.samples
        if baseline.follows:
            _learn_resistance(baseline, deviation_v, pack_v, current_a)
        _learn_level(baseline, deviation_v, pack_v, current_a, 0.0 if gap else elapsed_s)
        baseline.last_deviation_v = deviation_v
        baseline.last_pack_v, baseline.last_current_a = pack_v, current_a
        baseline.blocks += 1
    baseline.follows = block.samples > 0 and not gap
    baseline.unseen_s += elapsed_s


def pack_ohm(baseline: CellBaseline) -> float:
    return (
        max(baseline.pack_response / baseline.excitation, 0.0) if baseline.excitation > 0 else 0.0
    )


def _learn_resistance(
    baseline: CellBaseline, deviation_v: FloatArray, pack_v: float, current_a: float
) -> None:
    """Fit resistances to the changes between blocks, which no offset or slow drift reaches."""
    change_a, change_v = current_a - baseline.last_current_a, pack_v - baseline.last_pack_v
    ohm = pack_ohm(baseline)
    swing = ((ohm * change_a if ohm > 0 else change_v) / fixed.SWING_V) ** 2
    # Old swings fade only as new ones come, and no single one outweighs the rest.
    counted, weight_a = swing / (1 + swing), change_a / (1 + swing / 4)
    kept = 1 - counted / fixed.SWING_MEMORY
    own_v = deviation_v - baseline.last_deviation_v
    own_v = np.where(np.isnan(own_v), baseline.resistance * change_v, own_v)
    baseline.response = kept * baseline.response + weight_a * own_v
    baseline.pack_response = kept * baseline.pack_response + weight_a * change_v
    baseline.excitation = kept * baseline.excitation + weight_a * change_a
    baseline.swings = kept * baseline.swings + counted
    if baseline.swings >= 1 and baseline.pack_response > 0:
        baseline.resistance = baseline.response / baseline.pack_response


def _learn_level(
    baseline: CellBaseline, deviation_v: FloatArray, pack_v: float, current_a: float, span_s: float
) -> None:
    ohm = pack_ohm(baseline)
    load_v = ohm * current_a
    rest_v = min(max(pack_v - load_v, fixed.LOWEST_V), fixed.HIGHEST_V)
    level = int(rest_v / fixed.LEVEL_V + fixed.LEVEL_SHIFT)
    baseline.top_level = max(baseline.top_level, level)
    at = level % fixed.LEVELS
    weight = 1 / (1 + (load_v / fixed.LOAD_V) ** 2)
    seen = baseline.seen[at]

    returned = seen > fixed.GLIMPSED_BLOCKS and baseline.unseen_s[at] > fixed.REVISIT_S
    if returned or seen > fixed.SETTLED_BLOCKS:
        baseline.revisited[at] = 1
    expected_v = (
        baseline.usual_v[at] + baseline.drift_v if baseline.revisited[at] else baseline.offset_v
    )
    unloaded_v = np.where(
        np.isnan(deviation_v), expected_v, deviation_v - baseline.resistance * load_v
    )
    innovation_v = unloaded_v - baseline.usual_v[at]
    # On a first pass, a change with time cannot be told from a change with level.
    if baseline.revisited[at]:
        trust = weight / (1 + (_steepness_v(baseline, at) / fixed.STEEP_V) ** 2)
        moved_v = np.clip(innovation_v - baseline.drift_v, -fixed.MOST_MOVE_V, fixed.MOST_MOVE_V)
        baseline.drift_v += moved_v * (trust / fixed.DRIFT_MEMORY)
        aged = baseline.unseen_s[at] / (fixed.FORGETTING_S + baseline.unseen_s[at])
        refined = 1 / fixed.LEVEL_MEMORY if seen < fixed.SETTLED_BLOCKS else 0.0
        baseline.usual_v[at] += innovation_v * (weight * (aged + refined))
    else:
        baseline.usual_v[at] += innovation_v * (weight / (seen + weight))
    baseline.offset_v += (unloaded_v - baseline.offset_v) * (weight / fixed.DRIFT_MEMORY)
    baseline.seen[at], baseline.unseen_s[at] = min(seen + weight, fixed.LEVEL_MEMORY), 0

    baseline.flow_a += (current_a - baseline.flow_a) / fixed.FLOW_MEMORY
    if baseline.follows and span_s > 0:
        # Signed by the trip's direction, so that the errors of successive blocks cancel.
        sign = 1.0 if baseline.flow_a > 0 else -1.0
        last_rest_v = baseline.last_pack_v - ohm * baseline.last_current_a
        middle_v = min(max((rest_v + last_rest_v) / 2, fixed.LOWEST_V), fixed.HIGHEST_V)
        at = int(middle_v / fixed.LEVEL_V + fixed.LEVEL_SHIFT) % fixed.LEVELS
        kept = 0.5 if baseline.travel_v[at] > fixed.MOST_TRAVEL_V else 1.0
        charge_as = (current_a + baseline.last_current_a) / 2 * span_s
        baseline.travel_v[at] = kept * baseline.travel_v[at] + sign * (rest_v - last_rest_v)
        baseline.travel_as[at] = kept * baseline.travel_as[at] + sign * charge_as


def _steepness_v(baseline: CellBaseline, at: int) -> FloatArray:
    """How fast each cell's deviation changes with the level. It is large on a curve's knee."""
    steepness_v = np.zeros_like(baseline.drift_v)
    for beside in ((at - 1) % fixed.LEVELS, (at + 1) % fixed.LEVELS):
        if baseline.seen[beside] > 0:
            steepness_v = np.maximum(
                steepness_v, abs(baseline.usual_v[beside] - baseline.usual_v[at])
            )
    return steepness_v


def capacity_shortfall(baseline: CellBaseline) -> FloatArray:
    """Each cell's lack of capacity, from how it leads the pack in charge and lags in discharge.

    Offsets become charge through the pack's own curve, since a steady lack of charge also looks
    larger where that curve is steep. They must grow in volts too, which a sensor's offset does not.
    """
    at = (baseline.top_level + 1 + np.arange(fixed.LEVELS)) % fixed.LEVELS
    # On a first pass a cell that leaks looks just like a small one.
    used = (baseline.revisited[at] > 0) & (baseline.travel_v[at] > fixed.LEVEL_V / 2)
    used &= baseline.travel_as[at] > 0
    if used.sum() < fixed.FEWEST_LEVELS:
        return np.zeros_like(baseline.shortfall)
    at, level_v = at[used], np.flatnonzero(used) * fixed.LEVEL_V
    per_volt = baseline.travel_as[at] / baseline.travel_v[at]
    charge_as = np.r_[0, np.cumsum(np.diff(level_v) * (per_volt[1:] + per_volt[:-1]) / 2)]
    own_v = level_v[:, None] + baseline.usual_v[at]
    margin_v = fixed.CURVE_MARGIN_V
    within = (own_v >= level_v[0] - margin_v) & (own_v <= level_v[-1] + margin_v)
    in_charge = _slope(charge_as / charge_as[-1], np.interp(own_v, level_v, charge_as), within)
    faster = np.minimum(in_charge / charge_as[-1] - 1, 2 * (_slope(level_v, own_v, within) - 1))
    return np.where(within.sum(axis=0) >= fixed.FEWEST_LEVELS - 2, faster / (1 + abs(faster)), 0.0)


def _slope(x: FloatArray, y: FloatArray, used: BoolArray) -> FloatArray:
    """The slope against `x` of each column of `y`, over its used rows."""
    centred = (x[:, None] - x @ used / np.maximum(used.sum(axis=0), 1)) * used
    return (centred * y).sum(axis=0) / np.maximum((centred**2).sum(axis=0), 1e-12)


def median(values: FloatArray) -> float:
    """The median. NumPy's takes ten times as long on so few values."""
    ordered, count = np.sort(values), len(values)
    return 0.5 * float(ordered[(count - 1) // 2] + ordered[count // 2])


def pack_std(values: FloatArray) -> float:
    return SPREAD_PER_DISTANCE * median(np.abs(values - median(values)))


def standing_out(values: FloatArray, least: FloatArray | float, spreads: float) -> FloatArray:
    """A score above 1 where a value is too high both by `least` and by `spreads` of scatter.

    A module's cells share a temperature and a monitor chip, so a cell is held against those next
    to it. Several that fail side by side hide each other, and show against the whole pack.
    """
    count = len(values)
    width = min(NEIGHBOURS, count)
    first = np.clip(np.arange(count) - width // 2, 0, count - width)
    near = np.sort(values[first[:, None] + np.arange(width)])[:, width // 2]
    above_pack = values - median(values)
    near_std = STD_PER_STEP * median(np.abs(np.diff(values)))
    if count < NEIGHBOURS:  # One odd cell would set the scatter of the steps.
        near_std = pack_std(values)
    return np.maximum(
        np.minimum(values - near, above_pack) / np.maximum(least, spreads * near_std),
        above_pack / np.maximum(2 * least, spreads * pack_std(values)),
    )


def scores(baseline: CellBaseline, limits: FaultLimits) -> FloatArray:
    """Score the four slow kinds as `[kind, cell]`. Above 1, the cell is beyond the limit."""
    resistance = standing_out(baseline.resistance, limits.resistance_share, limits.spreads)
    capacity = standing_out(baseline.shortfall, limits.capacity_share, limits.spreads)
    least_v = np.sqrt(
        (limits.sink_mv / MILLIVOLTS_PER_VOLT) ** 2
        + (fixed.OFFSET_SHARE * (baseline.offset_v - baseline.drift_v)) ** 2
        + (fixed.LOAD_V * baseline.resistance) ** 2
    )
    sinking = standing_out(-baseline.drift_v, least_v, limits.spreads)

    apart_v = np.abs(baseline.offset_v)
    # In a pack that is uneven throughout, only the two cells that limit it are named.
    limiting = (baseline.offset_v == baseline.offset_v.max()) | (
        baseline.offset_v == baseline.offset_v.min()
    )
    scatter_v = np.where(limiting, 0.0, limits.spreads * pack_std(baseline.offset_v))
    imbalance = apart_v / np.maximum(limits.imbalance_mv / MILLIVOLTS_PER_VOLT, scatter_v)
    unexplained = np.maximum(sinking, np.maximum(resistance, capacity)) < fixed.SUSPECT_SCORE
    return np.stack(
        [
            sinking,
            resistance * (baseline.swings >= fixed.FEWEST_SWINGS),
            capacity * (sinking < fixed.STEADY_SCORE),
            imbalance * unexplained,
        ]
    )


def mirrored(moved_v: FloatArray, cell: int) -> bool:
    """Whether a neighbour moved as far the other way: the sense wire between them is at fault."""
    beside = [other for other in (cell - 1, cell + 1) if 0 <= other < len(moved_v)]
    allowed_v = fixed.MIRROR_SHARE * abs(moved_v[cell])
    return any(abs(moved_v[other] + moved_v[cell]) < allowed_v for other in beside)
