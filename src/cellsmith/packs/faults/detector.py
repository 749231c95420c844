"""The detector: one causal step for each sample of a pack."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cellsmith.common.arrays import MILLIVOLTS_PER_VOLT, FloatArray
from cellsmith.common.errors import InputError
from cellsmith.packs.faults import readings
from cellsmith.packs.faults import settings as fixed
from cellsmith.packs.faults.habits import capacity_shortfall, learn, pack_ohm
from cellsmith.packs.faults.judging import median, mirrored, scores
from cellsmith.packs.faults.settings import KINDS, FaultLimits
from cellsmith.packs.faults.state import Block, DetectorState

_FINDINGS = {
    "self_discharge": "has sunk {:.0f} mV against the pack",
    "resistance": "has {:.0f} % more resistance than the median cell",
    "capacity": "has about {:.0f} % less capacity than the median cell",
    "imbalance": "stays {:+.0f} mV from the median cell",
    "sensor": "gives a reading that is lost, stuck or not the cell's",
    "thermal": "shows a thermal event, with a probe at {:.0f} °C",
}


@dataclass(frozen=True)
class Alarm:
    cell: str  # Its column's name. A probe's, for heat that no cell's voltage shows.
    time_s: float
    kind: str
    size: float  # In the unit that `finding` gives, and 0 for a sensor.

    @property
    def finding(self) -> str:
        return f"{self.cell} {_FINDINGS[self.kind].format(self.size)}."


class Detector:
    """Each kind is raised once for a cell. Cells are given in their order along the string."""

    def __init__(
        self,
        cells: Sequence[str],
        probes: Sequence[str] = (),
        limits: FaultLimits | None = None,
        saved: dict[str, Any] | None = None,
    ) -> None:
        """`saved` is an earlier detector's `state.to_dict()`, to go on from."""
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
        """[kind, cell] for the four slow kinds, in the units of an alarm's size."""
        habits = self.state.habits
        shares = 100 * habits.resistance, 100 * habits.shortfall
        return np.stack(
            [-MILLIVOLTS_PER_VOLT * habits.drift_v, *shares, MILLIVOLTS_PER_VOLT * habits.offset_v]
        )

    def unjudged(self) -> list[str]:
        """What could not have been found so far, so that silence is not taken for health."""
        habits = self.state.habits
        lacks = {
            "self_discharge: the pack has neither rested nor come back to a level of charge": (
                not habits.revisited.any()
            ),
            "resistance: the voltage has not followed enough changes of current": (
                habits.swings < fixed.FEWEST_SWINGS or not pack_ohm(habits)
            ),
            "capacity: the pack has not twice crossed 200 mV of its curve": (
                not habits.shortfall.any()
            ),
            "imbalance: there are under two hours of samples": (
                habits.blocks < fixed.JUDGED_EVERY * fixed.LASTING[fixed.IMBALANCE]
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
        jump_v = readings.jumps(state, deviation_v, pack_v, least_v)
        upset = bool(jump_v.any())

        state.event_ms = max(state.event_ms - dt_ms, 0)
        if self.probes:
            probe = readings.heated_probe(state, probes_c, dt_ms / 1000, upset, self.limits)
            if probe is not None:
                begins, state.event_ms = state.event_ms == 0, fixed.EVENT_MS
                name = self.cells[jump_v.argmin()] if jump_v.min() < 0 else self.probes[probe]
                return [self._alarm(name, fixed.THERMAL, probes_c[probe])] if begins else []
        if state.event_ms or not len(read_v):
            return []

        step_ms = min(dt_ms, fixed.BLOCK_MS)
        bad = ~valid | (jump_v != 0)
        doubted, stuck = readings.standing_still(state, cells_v, pack_v, step_ms)
        failed = stuck | readings.lastingly_bad(state, bad, step_ms)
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
        state, habits, block = self.state, self.state.habits, self.state.block
        learn(habits, block, block.span_ms / 1000, gap)
        state.block = Block(np.zeros(len(self.cells)), np.zeros(len(self.cells)))
        if not block.samples or habits.blocks % fixed.JUDGED_EVERY:
            return []
        if habits.blocks % fixed.CAPACITY_EVERY == 0:
            habits.shortfall = capacity_shortfall(habits)
        state.lasted = (state.lasted + 1) * (scores(habits, self.limits) > 1)
        alarms = []
        for kind, cell in np.argwhere(state.lasted == np.array(fixed.LASTING)[:, None]):
            size = self.sizes()[kind, cell]
            if kind == fixed.SELF_DISCHARGE and mirrored(habits.drift_v, cell):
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
