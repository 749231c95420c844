"""The detector: one causal step for each sample of a pack.

Each sample is checked for lost and stuck readings, sudden jumps and heat. Slow faults are judged
from blocks of samples.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cellsmith.bms.faults import FINDINGS
from cellsmith.common.arrays import MILLIVOLTS_PER_VOLT, BoolArray, FloatArray
from cellsmith.common.errors import InputError
from cellsmith.packs.faults import settings as fixed
from cellsmith.packs.faults.baseline import (
    capacity_shortfall,
    learn,
    median,
    mirrored,
    pack_ohm,
    scores,
)
from cellsmith.packs.faults.settings import KINDS, FaultLimits
from cellsmith.packs.faults.state import Block, DetectorState, Readings


@dataclass(frozen=True)
class Alarm:
    cell: str  # Its column's name. A probe's, for heat that no cell's voltage shows.
    time_s: float
    kind: str
    size: float  # In the unit that `finding` gives, and 0 for a sensor.

    @property
    def finding(self) -> str:
        return f"{self.cell} {FINDINGS[self.kind].format(self.size)}."


class Detector:
    """Finds faults in cells given in their order along the string, each kind once for a cell."""

    def __init__(
        self,
        cells: Sequence[str],
        probes: Sequence[str] = (),
        limits: FaultLimits | None = None,
        saved: dict[str, Any] | None = None,
    ) -> None:
        """Start afresh, or go on from `saved`, an earlier detector's `state.to_dict()`."""
        if len(cells) < fixed.FEWEST_CELLS:
            raise InputError(
                f"Faults are found by comparing cells, which takes {fixed.FEWEST_CELLS} or more. "
                f"This pack has {len(cells)}."
            )
        self.cells, self.probes, self.limits = tuple(cells), tuple(probes), limits or FaultLimits()
        self.state = (
            DetectorState.from_dict(saved)
            if saved
            else DetectorState.fresh(len(cells), len(probes))
        )

    def step(
        self, time_s: float, current_a: float, voltages_v: ArrayLike, temperatures_c: ArrayLike = ()
    ) -> list[Alarm]:
        """The alarms that this sample raises. Positive current charges; NaN is a lost reading."""
        state = self.state
        cells_v, probes_c = np.array(voltages_v, float), np.asarray(temperatures_c, float)
        if (cells_v.shape, probes_c.shape) != (
            state.readings.last_v.shape,
            state.readings.probe_c.shape,
        ):
            raise InputError(
                f"The sample has {cells_v.size} voltages and {probes_c.size} temperatures, not "
                f"{state.readings.last_v.size} and {state.readings.probe_c.size}."
            )
        before_s = time_s if state.time_s is None else state.time_s
        if not (math.isfinite(time_s) and time_s >= before_s):
            raise InputError(f"The sample at {time_s} s does not follow the one at {before_s} s.")
        dt_ms = min(round(1000 * time_s) - round(1000 * before_s), fixed.LONGEST_STEP_MS)
        state.time_s = float(time_s)

        alarms = []
        state.block.span_ms += dt_ms
        if state.block.span_ms >= fixed.BLOCK_MS:
            alarms += self._end_block(gap=dt_ms > fixed.GAP_MS)
        return alarms + self._take(dt_ms, float(current_a), cells_v, probes_c)

    def sizes(self) -> FloatArray:
        """The size of the four slow kinds of fault as `[kind, cell]`, in an alarm's units."""
        baseline = self.state.baseline
        shares = 100 * baseline.resistance, 100 * baseline.shortfall
        return np.stack(
            [
                -MILLIVOLTS_PER_VOLT * baseline.drift_v,
                *shares,
                MILLIVOLTS_PER_VOLT * baseline.offset_v,
            ]
        )

    def unjudged(self) -> list[str]:
        """What could not have been found so far, so that silence is not taken for health."""
        baseline = self.state.baseline
        lacks = {
            "self_discharge: the pack has neither rested nor come back to a level of charge": (
                not baseline.revisited.any()
            ),
            "resistance: the voltage has not followed enough changes of current": (
                baseline.swings < fixed.FEWEST_SWINGS or not pack_ohm(baseline)
            ),
            "capacity: the pack has not twice crossed 200 mV of its curve": (
                not baseline.shortfall.any()
            ),
            "imbalance: there are under two hours of samples": (
                baseline.blocks < fixed.JUDGED_EVERY * fixed.LASTING[fixed.IMBALANCE]
            ),
            "thermal: there are no temperatures": bool(np.isnan(self.state.readings.probe_c).all()),
        }
        return [text for text, lacking in lacks.items() if lacking]

    def _take(
        self, dt_ms: int, current_a: float, cells_v: FloatArray, probes_c: FloatArray
    ) -> list[Alarm]:
        state, block = self.state.readings, self.state.block
        valid = (cells_v > fixed.LOWEST_V) & (cells_v < fixed.HIGHEST_V)
        read_v = cells_v[valid]
        cells_v[~valid] = np.nan
        pack_v = median(read_v) if len(read_v) else math.nan
        deviation_v = cells_v - pack_v
        least_v = self.limits.jump_mv / MILLIVOLTS_PER_VOLT
        jump_v = _jumps(state, deviation_v, pack_v, least_v)
        upset = bool(jump_v.any())

        state.event_ms = max(state.event_ms - dt_ms, 0)
        if self.probes:
            probe = _heated_probe(state, probes_c, dt_ms / 1000, upset, self.limits)
            if probe is not None:
                begins, state.event_ms = state.event_ms == 0, fixed.EVENT_MS
                name = self.cells[jump_v.argmin()] if jump_v.min() < 0 else self.probes[probe]
                return [self._alarm(name, fixed.THERMAL, probes_c[probe])] if begins else []
        if state.event_ms or not len(read_v):
            return []

        step_ms = min(dt_ms, fixed.BLOCK_MS)
        bad = ~valid | (jump_v != 0)
        doubted, stuck = _standing_still(state, cells_v, pack_v, step_ms)
        failed = stuck | _lastingly_bad(state, bad, step_ms)
        believed = ~(bad | doubted)
        np.copyto(state.recent_v, deviation_v, where=believed)
        state.recent_pack_v[believed] = pack_v
        if 2 * len(read_v) > len(cells_v) and abs(current_a) < fixed.MOST_CURRENT_A:
            np.add(block.deviation_v, deviation_v, out=block.deviation_v, where=believed)
            block.counts += believed
            block.pack_v += pack_v
            block.current_a += current_a
            block.samples += 1

        alarms = []
        for cell in failed.nonzero()[0].tolist():
            shorted = jump_v[cell] < 0 and not stuck[cell] and not mirrored(jump_v, cell)
            kind = fixed.SELF_DISCHARGE if shorted else fixed.SENSOR
            alarms += self._once(cell, kind, -MILLIVOLTS_PER_VOLT * jump_v[cell])
        return alarms

    def _end_block(self, gap: bool) -> list[Alarm]:
        state, baseline, block = self.state, self.state.baseline, self.state.block
        learn(baseline, block, block.span_ms / 1000, gap)
        state.block = Block(np.zeros(len(self.cells)), np.zeros(len(self.cells)))
        if not block.samples or baseline.blocks % fixed.JUDGED_EVERY:
            return []
        if baseline.blocks % fixed.CAPACITY_EVERY == 0:
            baseline.shortfall = capacity_shortfall(baseline)
        state.lasted = (state.lasted + 1) * (scores(baseline, self.limits) > 1)
        alarms = []
        for kind, cell in np.argwhere(state.lasted == np.array(fixed.LASTING)[:, None]):
            size = self.sizes()[kind, cell]
            if kind == fixed.SELF_DISCHARGE and mirrored(baseline.drift_v, cell):
                kind = fixed.SENSOR
            if kind != fixed.IMBALANCE or not state.raised[:, cell].any():
                alarms += self._once(cell, kind, size)
        return alarms

    def _once(self, cell: int, kind: int, size: float) -> list[Alarm]:
        if self.state.raised[kind, cell]:
            return []
        self.state.raised[kind, cell] = 1
        return [self._alarm(self.cells[cell], kind, 0.0 if kind == fixed.SENSOR else size)]

    def _alarm(self, name: str, kind: int, size: float) -> Alarm:
        assert self.state.time_s is not None
        return Alarm(name, self.state.time_s, KINDS[kind], float(size))


def _jumps(state: Readings, deviation_v: FloatArray, pack_v: float, least_v: float) -> FloatArray:
    """Each cell's sudden move against the pack, or 0. A change of load excuses some."""
    moved_v = deviation_v - state.recent_v
    allowed_v = least_v + 2 * np.abs(pack_v - state.recent_pack_v)
    return np.where(np.abs(moved_v) > allowed_v, moved_v, 0.0)


def _lastingly_bad(state: Readings, bad: BoolArray, step_ms: int) -> BoolArray:
    state.bad_ms = (state.bad_ms + step_ms * (state.bad_samples > 0)) * bad
    state.bad_samples = (state.bad_samples + 1) * bad
    return (state.bad_samples >= fixed.BAD_SAMPLES) & (state.bad_ms >= fixed.BAD_MS)


def _standing_still(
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


def _heated_probe(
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
