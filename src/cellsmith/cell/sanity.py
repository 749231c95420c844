"""A made-up probe: does more discharge current ever raise the predicted voltage?"""

from itertools import product

import numpy as np

from cellsmith.cell.model import VoltageModel
from cellsmith.cell.probing import counted_soc, run_together, spread_over
from cellsmith.common.arrays import MILLIVOLTS_PER_VOLT, FloatArray
from cellsmith.common.records import Record

ONE_STEP = "one step"
HOLDS_S = (2, 10, 30)
HISTORY_S = 300.0
MOST_HISTORY_STEPS = 600
CURRENTS, SOCS, TEMPERATURES = 25, 9, 6
ROUNDING_MV = 0.01


class Violations(Record):
    """A point violates if its voltage is above that of any higher current from the same state."""

    points: int
    share: float
    worst_mv: float


class Sanity(Record):
    """By how long the current is held."""

    rested: dict[str, Violations]
    loaded: dict[str, Violations]

    @property
    def overall(self) -> Violations:
        parts = [*self.rested.values(), *self.loaded.values()]
        points = sum(part.points for part in parts)
        return Violations(
            points=points,
            share=sum(part.share * part.points for part in parts) / points,
            worst_mv=max(part.worst_mv for part in parts),
        )


def may_rise(model: VoltageModel) -> bool:
    """Whether more discharge was seen to raise the voltage, in a family whose form allows it."""
    return not model.net.is_monotone and probe_sanity(model).overall.share > 0


def probe_sanity(model: VoltageModel) -> Sanity:
    low_a, high_a = model.spec.ranges["current_a"]
    history_steps = int(np.clip(HISTORY_S / model.spec.period_s, 1, MOST_HISTORY_STEPS))
    return Sanity(
        rested=_probe(model, [0.0], history_steps),
        loaded=_probe(model, [low_a / 2, high_a / 2], history_steps),
    )


def _probe(model: VoltageModel, histories_a: list[float], before: int) -> dict[str, Violations]:
    spec = model.spec
    holds = {ONE_STEP: 1} | {
        f"{hold_s} s": steps for hold_s in HOLDS_S if (steps := round(hold_s / spec.period_s)) > 1
    }
    grid = product(
        histories_a,
        spread_over(spec, "temperature_c", np.linspace(0, 1, TEMPERATURES)),
        spread_over(spec, "soc", np.linspace(0, 1, SOCS)),
        spread_over(spec, "current_a", np.linspace(0, 1, CURRENTS)),
    )
    history_a, temperature_c, soc, held_a = np.array(list(grid)).T
    in_history = np.arange(before + max(holds.values())) < before
    current_a = np.where(in_history, history_a[:, None], held_a[:, None])
    socs = counted_soc(spec, current_a, before - 1, soc)
    ends = before - 1 + np.array(list(holds.values()))
    voltage_v = run_together(model, current_a, temperature_c[:, None], socs, ends)
    return {
        hold: _violations(column.reshape(-1, CURRENTS))
        for hold, column in zip(holds, voltage_v.T, strict=True)
    }


def _violations(voltage_v: FloatArray) -> Violations:
    """`voltage_v` is `[state, current]`, from the hardest discharge up."""
    lowest_above_v = np.minimum.accumulate(voltage_v[:, ::-1], axis=1)[:, ::-1]
    rise_mv = MILLIVOLTS_PER_VOLT * (voltage_v - lowest_above_v)[:, :-1]
    return Violations(
        points=rise_mv.size, share=float(np.mean(rise_mv > ROUNDING_MV)), worst_mv=rise_mv.max()
    )
