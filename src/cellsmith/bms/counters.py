"""The pack's lifetime counters. The C is `counters.c.j2`."""

from cellsmith.bms.view import PackView
from cellsmith.cell.state import SUM, StateField, remainder_of
from cellsmith.cell.stepping import StateMatrix, Updates
from cellsmith.common.arrays import SECONDS_PER_HOUR
from cellsmith.learning.graph import Value, join, kahan_add, where

COUNTERS = ("charged_ah", "discharged_ah", "cycles", "cold_s", "hot_s")
FIELDS = [StateField(name, type=SUM) for name in COUNTERS]


def step_counters(
    view: PackView, capacity_ah: Value, state: StateMatrix
) -> tuple[dict[str, Value], Updates]:
    """A cycle is the pack's present capacity, once in and once out."""
    period, config = view.period, view.config
    current_a = where(period.has_current, period.current_a - view.mean.offset_a, 0.0)
    moved_ah = current_a * period.dt_s * (config.parallel / SECONDS_PER_HOUR)
    amounts = join(
        *(moved_ah.relu(), (-moved_ah).relu(), 0.5 * abs(moved_ah) / capacity_ah),
        where(period.coldest_c >= config.cold_c, 0.0, period.dt_s),
        where(period.hottest_c > config.hot_c, period.dt_s, 0.0),
    )
    remainders = tuple(map(remainder_of, COUNTERS))
    totals, left = kahan_add(state[COUNTERS], state[remainders], amounts)
    outputs = dict(zip(COUNTERS, totals.split([1] * len(COUNTERS)), strict=True))
    return outputs, {COUNTERS: totals, remainders: left}
