"""The checks of each sample: lost and stuck readings, sudden jumps, and heat."""

import numpy as np

from cellsmith.common.arrays import BoolArray, FloatArray
from cellsmith.packs.faults import settings as fixed
from cellsmith.packs.faults.settings import FaultLimits
from cellsmith.packs.faults.state import Readings


def jumps(state: Readings, deviation_v: FloatArray, pack_v: float, least_v: float) -> FloatArray:
    """Each cell's sudden move against the pack, or 0. A change of load excuses some."""
    moved_v = deviation_v - state.recent_v
    allowed_v = least_v + 2 * np.abs(pack_v - state.recent_pack_v)
    return np.where(np.abs(moved_v) > allowed_v, moved_v, 0.0)


def lastingly_bad(state: Readings, bad: BoolArray, step_ms: int) -> BoolArray:
    state.bad_ms = (state.bad_ms + step_ms * (state.bad_samples > 0)) * bad
    state.bad_samples = (state.bad_samples + 1) * bad
    return (state.bad_samples >= fixed.BAD_SAMPLES) & (state.bad_ms >= fixed.BAD_MS)


def standing_still(
    state: Readings, voltages_v: FloatArray, pack_v: float, step_ms: int
) -> tuple[BoolArray, BoolArray]:
    """Which readings are in doubt, and which are stuck: they stand while the pack moves."""
    same = voltages_v == state.last_v
    state.last_v = voltages_v
    state.held_ms = (state.held_ms + step_ms) * same
    state.pack_then_v = np.where(same, state.pack_then_v, pack_v)
    moved_v = np.abs(pack_v - state.pack_then_v) * (state.held_ms >= fixed.HELD_MS)
    state.stuck_samples = (state.stuck_samples + (moved_v > fixed.STUCK_V)) * same
    doubted = (moved_v > fixed.DOUBTED_V) | (state.stuck_samples > 0)
    return doubted, state.stuck_samples >= fixed.STUCK_SAMPLES


def heated_probe(
    state: Readings, temperatures_c: FloatArray, dt_s: float, upset: bool, limits: FaultLimits
) -> int | None:
    """The hottest probe that shows an event. One hot sample is a glitch, unless a cell is upset."""
    highest_c = fixed.BURNING_C if upset else fixed.HIGHEST_C
    valid = (temperatures_c > fixed.LOWEST_C) & (temperatures_c < highest_c)
    before_c = np.where(valid & np.isnan(state.probe_c), temperatures_c, state.probe_c)
    rise_c = np.where(valid, temperatures_c - before_c, 0.0)
    state.probe_c = before_c + rise_c * (dt_s / (fixed.PROBE_MEMORY_S + dt_s))
    hot = rise_c > limits.rise_c + fixed.WARMING_C_PER_S * dt_s
    if hot.any():
        # A probe that wakes from a placeholder rises too, but only to where the others are.
        warm_c = min(fixed.WARM_C, temperatures_c[valid].mean() + limits.rise_c / 2)
        hot &= temperatures_c > warm_c
    hot |= valid & (temperatures_c >= limits.hottest_c) & (before_c < limits.hottest_c)
    shown = hot if upset else hot & (state.was_hot > 0)
    state.was_hot = np.where(valid, hot, state.was_hot)
    return int(np.where(shown, temperatures_c, -np.inf).argmax()) if shown.any() else None
