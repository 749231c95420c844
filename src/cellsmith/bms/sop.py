"""The pack's state of power (SOP): the most that its weakest cell can hold, at the coldest probe.

A trial holds one current, advances the lags in closed form, and gives the room that is left to the
voltage limit at the hold's end. Regula falsi finds the current that leaves none, and each hold's
answer caps the next longer one's.

The gains are the dear part of a trial, and near empty or in the cold they climb as a hold goes on.
So they are found twice, for now and for the end of the longest hold, and a trial takes them from
the line between the two. The C is `sop.c.j2`.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from cellsmith.bms.deltas import resistance_per_c
from cellsmith.bms.flags import any_of
from cellsmith.bms.spec import Flag
from cellsmith.bms.view import PackView
from cellsmith.cell.constants import Constants
from cellsmith.cell.model import VoltageModel
from cellsmith.cell.net import Ecm
from cellsmith.cell.spec import ModelSpec
from cellsmith.cell.state import StateField
from cellsmith.cell.stepping import StateMatrix, Updates
from cellsmith.common.arrays import SECONDS_PER_HOUR
from cellsmith.learning.graph import Value, join, lag_gain, where
from cellsmith.power.limits import DIRECTIONS, HOLDS_S, PowerSettings, derating
from cellsmith.signals.features import Feature

SOC_STDS = RESISTANCE_STDS = 1.0  # The cell is taken to be this much worse than its estimate.
MARGIN_SHARE = 0.5  # Of the open-loop margin, since the filter has taken up the lasting error.
# Near empty the voltage falls away faster than a model may know. So between these SOCs the SOC's
# doubt comes to count twice, and so does a reading that is worse than the filter's.
KNEE_SOC = (0.2, 0.3)
FALSI_STEPS = 2
LEAST_WEIGHT = 0.1
TINY = 1e-6  # In volts or amperes. It keeps a bracket open.
# How far each hold takes the gains, as a share of the longest. They follow a lag of about 25 s.
PROGRESS = -np.expm1(-np.array(HOLDS_S) / 25.0) / -np.expm1(-HOLDS_S[-1] / 25.0)
RISE_TAU_S = 1.0  # A limit falls at once, and rises with this lag.
# With some readings lost the limits fade to this share, and with no current or no voltage to 0.
DOUBTFUL_SHARE, FADE_S = 0.5, 30.0
DOUBTS = Flag.VOLTAGE_SENSOR | Flag.TEMPERATURE_SENSOR | Flag.MODEL_MISMATCH
INDOORS_C = (15.0, 45.0)  # Where logs that give no temperature are taken to have been made.

OUTPUTS = {
    f"{direction}_{hold_s:g}s_{unit}": ""
    for unit in "aw"
    for direction in DIRECTIONS
    for hold_s in HOLDS_S
} | {
    "discharge_2s_a": "The most that the string can carry for so long, from now.",
    "discharge_2s_w": "That current times the pack's lowest voltage in its hold.",
}
FIELDS = [
    StateField("withheld", "The share of the limits that lost readings have taken."),
    *(StateField(f"{one}_a", "The last limits.", len(HOLDS_S)) for one in DIRECTIONS),
]


def constants(model: VoltageModel, power: PowerSettings) -> Constants:
    bounds = power.bound_constants(heated=True, trained_c=trained_c(model.spec))
    return {**bounds, "holds_s": HOLDS_S, "hold_progress": PROGRESS}


def trained_c(spec: ModelSpec) -> tuple[float, float]:
    return spec.ranges.get("temperature_c", INDOORS_C)


class Line(NamedTuple):
    """A hold's limit, and the mean cell's voltage at its end as a line over the current's size."""

    most_a: Value
    unloaded_v: Value
    v_per_a: Value


class Search:
    """For the limits in one direction. Its currents are sizes, and are of one trained cell."""

    def __init__(
        self, model: VoltageModel, power: PowerSettings, view: PackView, sign: float
    ) -> None:
        assert isinstance(model.net, Ecm)
        self.spec, self.ecm, self.power = model.spec, model.net, power
        self.view, self.sign = view, sign
        config, period, mean = view.config, view.period, view.mean
        cell = view.weakest_charging if sign > 0 else view.weakest_discharging
        limit_v = (config.max_v if sign > 0 else config.min_v) - self.ecm.ocv.middle_v
        knee = ((KNEE_SOC[1] - cell.soc) * (1.0 / np.ptp(KNEE_SOC))).clip(0.0, 1.0)
        worse_v = 2.0 * knee * (sign * mean.innovation_v).relu()
        self.limit_v = limit_v - (mean.bias_v + sign * worse_v)
        self.soc = cell.soc + sign * SOC_STDS * (1.0 + knee) * np.sqrt(cell.soc_variance.relu())
        self.soc_per_as = sign / (SECONDS_PER_HOUR * self.spec.capacity_ah * cell.capacity_ratio)
        self.resistance = cell.resistance_ratio
        self.resistance_doubt = RESISTANCE_STDS * np.sqrt(cell.resistance_variance.relu())
        self.features = mean.features
        if "temperature_c" in self.spec.inputs:
            column = self.ecm.features.index(Feature("temperature_c"))
            coldest_c = period.coldest_c.clip(*trained_c(self.spec))
            self.features = self.features.with_columns([column], coldest_c)
        # The pack's voltage is the mean cell's, which is warmer and at another SOC.
        warmer = resistance_per_c(model) * (period.temperature_c - period.coldest_c)
        self.mean_resistance = mean.resistance_ratio / (1.0 + warmer)
        self.mean_above_v = mean.bias_v + self._ocv_v(mean.soc) - self._ocv_v(self.soc)
        self.near = self.ecm.gains(self._features_after(self.soc * 0.0, 0.0))

    def lines(self) -> list[Line]:
        """One for each hold."""
        config, zero = self.view.config, self.soc * 0.0
        allowed_a = config.max_charge_a if self.sign > 0 else config.max_discharge_a
        most_a = zero + min(allowed_a, self.sign * self.spec.ranges["current_a"][self.sign > 0])
        unloaded = [self._trial(self.near, zero, hold_s) for hold_s in HOLDS_S]

        # The far gains are for the longest hold's limit, as the near ones would roughly have it.
        far_a = most_a.at_most(self._trained_a(HOLDS_S[-1]))
        room_v, _ = self._trial(self.near, far_a, HOLDS_S[-1])
        far_a = _crossing(zero, unloaded[-1][0].at_least(TINY), far_a, room_v.at_most(-TINY))
        rise = self.ecm.gains(self._features_after(far_a, HOLDS_S[-1])) - self.near

        def trial(size_a: Value, hold: int) -> tuple[Value, Value]:
            share = size_a * PROGRESS[hold] / far_a.at_least(TINY)
            return self._trial(self.near + share.at_most(1.0) * rise, size_a, HOLDS_S[hold])

        lines = []
        for hold, (unloaded_room_v, unloaded_v) in enumerate(unloaded):
            most_a = most_a.at_most(self._trained_a(HOLDS_S[hold]))
            most_a = where(unloaded_room_v > 0.0, most_a, 0.0)
            most_a, tried_a, tried_v = _solve(partial(trial, hold=hold), unloaded_room_v, most_a)
            lines.append(Line(most_a, unloaded_v, (tried_v - unloaded_v) / tried_a.at_least(TINY)))
        return lines

    def _trained_a(self, hold_s: float) -> Value:
        """The most that keeps the SOC and the sustained load within the training logs'."""
        end_soc = self.spec.ranges["soc"][self.sign > 0]
        most_a = ((end_soc - self.soc) / (self.soc_per_as * hold_s)).relu()
        if (sustained := self.power.sustained) is None:
            return most_a
        lag = Feature.named(sustained.feature)
        load_a = self.sign * self.features.columns([self.ecm.features.index(lag)])
        bound_a = sustained.most_a(self.sign, self.view.period.coldest_c)
        # A cell that is already past the bound may still carry the bound itself.
        spare_a = (bound_a - load_a).relu() / np.expm1(lag.elapsed(0.0, hold_s))
        return np.minimum(most_a, bound_a + spare_a)

    def _features_after(self, size_a: Value, hold_s: float) -> Value:
        """The temperature, and whatever follows it, stays as it is."""
        current_a, soc = self.sign * size_a, self.soc + self.soc_per_as * size_a * hold_s
        columns = {self.ecm.soc: soc.clip(*self.spec.ranges["soc"])}
        for i, feature in enumerate(self.ecm.features):
            if feature.signal == "current_a" and not feature.differenced:
                before, goal = self.features.columns([i]), feature.goal(current_a)
                gain = lag_gain(feature.elapsed(current_a, hold_s)) if feature.has_memory else 1.0
                columns[i] = before + gain * (goal - before)
        return self.features.with_columns(list(columns), join(*columns.values()))

    def _trial(self, gains: Value, size_a: Value, hold_s: float) -> tuple[Value, Value]:
        """The room that is surely left at a hold's end, and the least voltage of the mean cell."""
        features = self._features_after(size_a, hold_s)
        soc = features.columns([self.ecm.soc])
        rest_v = self._ocv_v(soc)
        dynamic_v = self.ecm.respond_with(gains, features, 1.0).voltage_v - rest_v
        drop_v, coldest_c = self.resistance * dynamic_v, self.view.period.coldest_c
        margin_v = MARGIN_SHARE * self.power.margin.known_half_width_v(drop_v, coldest_c, soc)
        margin_v += self.resistance_doubt * abs(dynamic_v)
        room_v = self.sign * (self.limit_v - (rest_v + drop_v)) - margin_v
        mean_v = rest_v + self.mean_above_v + self.mean_resistance * dynamic_v - margin_v
        return room_v, mean_v + self.ecm.ocv.middle_v

    def _ocv_v(self, soc: Value) -> Value:
        return self.ecm.ocv.above_middle_v(soc)


def step_sop(
    model: VoltageModel, power: PowerSettings, view: PackView, state: StateMatrix
) -> tuple[dict[str, Value], Updates]:
    config, period, flags = view.config, view.period, view.mean.flags
    goal = where(any_of(flags, DOUBTS), 1.0 - DOUBTFUL_SHARE, 0.0)
    goal = where(any_of(flags, Flag.CURRENT_SENSOR), 1.0, where(period.voltage_v > 0.0, goal, 1.0))
    stride = period.dt_s / FADE_S
    withheld = goal.clip(state["withheld"] - stride, state["withheld"] + stride)
    share = 1.0 - withheld
    if config.probes:
        share *= derating(trained_c(model.spec), period.coldest_c, period.hottest_c)
    rise = period.dt_s / (period.dt_s + RISE_TAU_S)

    outputs: dict[str, Value] = {}
    updates: Updates = {"withheld": withheld}
    for direction, sign in DIRECTIONS.items():
        lines = Search(model, power, view, sign).lines()
        last_a, most_a = state[f"{direction}_a"], share * join(*(line.most_a for line in lines))
        updates[f"{direction}_a"] = most_a = np.minimum(most_a, last_a + rise * (most_a - last_a))
        for hold, hold_s in enumerate(HOLDS_S):
            # A charge has its lowest voltage at the start.
            line, size_a = lines[0 if sign > 0 else hold], most_a.columns([hold])
            pack_v = config.cells * (line.unloaded_v + line.v_per_a * size_a).relu()
            outputs[f"{direction}_{hold_s:g}s_a"] = config.parallel * size_a
            outputs[f"{direction}_{hold_s:g}s_w"] = config.parallel * size_a * pack_v
    return outputs, updates


def _crossing(low_a: Value, low_v: Value, high_a: Value, high_v: Value) -> Value:
    return low_a + (high_a - low_a) * (low_v / (low_v - high_v))


def _solve(
    trial: Callable[[Value], tuple[Value, Value]], unloaded_room_v: Value, most_a: Value
) -> tuple[Value, Value, Value]:
    """The current up to `most_a` that leaves no room, and the last trial's current and voltage.

    The end that stays is weighted as by Anderson and Björck, which is exact for a hyperbola: the
    shape of a drop that levels off.
    """
    room_v, most_v = trial(most_a)
    passes = room_v >= 0.0
    low_a, low_v = most_a * 0.0, unloaded_room_v.at_least(TINY)
    high_a, high_v = most_a, room_v.at_most(-TINY)
    for _ in range(FALSI_STEPS):
        size_a = _crossing(low_a, low_v, high_a, high_v)
        room_v, mean_v = trial(size_a)
        inside = room_v > 0.0
        weight = (1.0 - room_v / where(inside, low_v, high_v)).at_least(LEAST_WEIGHT)
        low_a, high_a = where(inside, size_a, low_a), where(inside, high_a, size_a)
        low_v = where(inside, room_v, weight * low_v)
        high_v = where(inside, weight * high_v, room_v.at_most(-TINY))
    found_a = where(passes, most_a, _crossing(low_a, low_v, high_a, high_v))
    return found_a, where(passes, most_a, size_a), where(passes, most_v, mean_v)
