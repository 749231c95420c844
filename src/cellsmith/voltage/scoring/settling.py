"""A made-up probe: after a load, does the prediction relax one way and settle in a day's rest?"""

from dataclasses import replace
from itertools import product

import numpy as np

from cellsmith.cell.model import VoltageModel
from cellsmith.cell.probing import counted_soc, run_together, spread_over
from cellsmith.common.arrays import MILLIVOLTS_PER_VOLT, SECONDS_PER_HOUR, FloatArray
from cellsmith.common.records import Record

LOAD_S = 600.0
REST_S = 24 * SECONDS_PER_HOUR
BIG_STEP_S = 5.0  # Filters are exact at any step. A recurrent net must keep its own.
MOST_STEPS = 90_000
POINTS = 120
MARKS_H = (1, 6, 12)
SOC_SHARES = np.array([0.2, 0.5, 0.8])
TEMPERATURE_SHARES = np.array([0.1, 0.5, 0.9])
ONE_WAY_MV = 1.0


class Settling(Record):
    """Each figure in mV is the worst of the rests."""

    rests: int
    rest_h: float  # 24, unless a recurrent net's period is too short to get there.
    one_way_share: float  # Of the rests, those that never turn back by more than 1 mV.
    turn_back_mv: float  # Down after a discharge, or up after a charge.
    after_1_h_mv: float | None  # From highest to lowest, between then and the end.
    after_6_h_mv: float | None
    after_12_h_mv: float | None
    time_s: tuple[float, ...]
    to_go_mv: tuple[float, ...]  # At each time, how far the voltage is from its last value.


def probe_settling(model: VoltageModel) -> Settling:
    if not model.net.state_size:
        period_s = max(model.spec.period_s, BIG_STEP_S)
        model = replace(model, spec=model.spec.model_copy(update={"period_s": period_s}))
    spec = model.spec
    loads_a = np.clip([-spec.capacity_ah, spec.capacity_ah / 2], *spec.ranges["current_a"])
    grid = product(
        loads_a,
        spread_over(spec, "temperature_c", TEMPERATURE_SHARES),
        spread_over(spec, "soc", SOC_SHARES),
    )
    load_a, temperature_c, soc = np.array(list(grid)).T
    loaded, rested = (
        int(np.clip(np.ceil(span_s / spec.period_s), 1, MOST_STEPS)) for span_s in (LOAD_S, REST_S)
    )
    current_a = np.where(np.arange(loaded + rested) < loaded, load_a[:, None], 0.0)
    marks = np.minimum(np.array(MARKS_H) * SECONDS_PER_HOUR / spec.period_s, rested)
    steps = np.unique(np.r_[np.geomspace(1, rested, POINTS), marks].round().clip(1).astype(int))
    socs = counted_soc(spec, current_a, loaded - 1, soc)
    voltage_v = run_together(model, current_a, temperature_c[:, None], socs, loaded - 1 + steps)
    rising_mv = MILLIVOLTS_PER_VOLT * voltage_v * np.where(load_a < 0, 1, -1)[:, None]
    return _summary(steps * spec.period_s, rising_mv)


def _summary(time_s: FloatArray, rising_mv: FloatArray) -> Settling:
    """`rising_mv` is each rest's voltage, with the sign at which a cell's would rise."""

    def movement_mv(hours: float) -> float | None:
        if time_s[-1] <= hours * SECONDS_PER_HOUR:
            return None
        first = max(int(np.searchsorted(time_s, hours * SECONDS_PER_HOUR, "right")) - 1, 0)
        return np.ptp(rising_mv[:, first:], axis=1).max()

    turn_back_mv = (np.maximum.accumulate(rising_mv, axis=1) - rising_mv).max(axis=1)
    return Settling(
        rests=len(rising_mv),
        rest_h=time_s[-1] / SECONDS_PER_HOUR,
        one_way_share=np.mean(turn_back_mv <= ONE_WAY_MV),
        turn_back_mv=turn_back_mv.max(),
        **{f"after_{hours}_h_mv": movement_mv(hours) for hours in MARKS_H},
        time_s=time_s.tolist(),
        to_go_mv=np.abs(rising_mv - rising_mv[:, -1:]).max(axis=0).round(4).tolist(),
    )
