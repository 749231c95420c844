"""Keeps the EKF from being confidently wrong. The C is `watch.c.j2`.

A voltage that stands still while the load should move it is frozen, and is not used. A current that
stands still while the voltage goes to and fro, leaves a rest, or shows no such load is stuck, and
the SOC then follows the OCV loosely, in a growing band. After charge may have gone uncounted, the
first voltage must confirm the SOC. Lasting disagreement widens the doubt of the SOC and the sensor.

Every threshold is a multiple of the setting `fault_v`.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from cellsmith.cell.model import VoltageModel
from cellsmith.cell.state import StateField
from cellsmith.cell.stepping import StateMatrix, Updates, step_features
from cellsmith.common.arrays import SECONDS_PER_HOUR, FloatArray
from cellsmith.learning.graph import Value, join, where
from cellsmith.soc.estimators import ekf as states
from cellsmith.soc.estimators.ekf import Comparison, Ekf, EkfState, ekf_constants
from cellsmith.soc.estimators.estimator import has_voltage
from cellsmith.soc.estimators.spec import FilterSettings, SensorFault

UNWATCHED_V = 1e6  # The `fault_v` that no evidence reaches.
SAME_V = 2e-5  # A mean of equal readings differs from the last by rounding alone.
SAME_C_RATE = 0.01

# A frozen voltage.
LOAD_C_RATE = 0.15  # A smaller current may be the sensor's offset.
STEADY_SHARE = 0.99  # A current that has tapered below this share is holding the voltage.
TAPER_SHARE = 0.5  # A taper keeps at least this much of the current from step to step.
STEP_SHARE = 0.9  # Of `fault_v`, at most, since one step may be a slip between two clocks.
STEEPEST_V = 1.0  # The slope of a knee is not relied on.
FROZEN_S = 30.0  # A voltage may be read less often than the current.

# A stuck current.
SETTLED_S = 10.0
TRAVEL_TAU_S = 300.0
RELAXED_V = 0.0005
HEAVY_C_RATE = 1.0
RAIL_SHARE = 0.95  # Of the trained range.
FOLLOWING_TAU_S = 300.0
LOST_SOC_PER_S = 2.0 / SECONDS_PER_HOUR
MOST_LOST_STD = 0.3
MISLED_STD = 0.1  # What the SOC may be off by when a stuck current is found out.
MISLED_SHARE = 0.1  # Of the other estimates' first variances.

# Charge that went uncounted.
UNCOUNTED_S = 30.0  # In less time the SOC cannot have moved far.
BEYOND_CURVE_V = 0.3
FLATTEST_V = 0.3

# Lasting disagreement. The model may be off by a share of the drop, and by a shift of the curve.
MODEL_SHARE, MODEL_SOC = 0.15, 0.015
DISAGREEMENT_TAU_S = 60.0
MOST_DISAGREEMENT = 3.0
KNEE_V = 2.0  # Where the curve is steeper, it is the model that is likely to be wrong.
DOUBTED_FROM = 0.55
DOUBTED_STDS = (0.03, 0.04)  # Of the SOC, and of the voltage sensor's error.


class Watch(NamedTuple):
    still_v: Value
    still_a: Value
    still_s: Value
    due_v: Value
    last_a: Value
    steady_a: Value
    steady_s: Value
    errors_then: Value
    trailing_v: Value
    travel_v: Value
    stuck: Value
    lost_s: Value
    unchecked: Value
    disagreement: Value


FIELDS = [
    StateField("still_v", "The voltage when it last changed,"),
    StateField("still_a", "the current then,"),
    StateField("still_s", "the time since,"),
    StateField("due_v", "and how far the load should have moved it."),
    StateField("last_a"),
    StateField("steady_a", "The current when it last changed,"),
    StateField("steady_s", "the time since,"),
    StateField(
        "errors_then", "and the estimates to go back to if it is stuck.", len(states.ERRORS)
    ),
    StateField("trailing_v", "It follows the voltage, but not its noise."),
    StateField("travel_v", "Its recent rise, its fall, and its way from a rest.", 3),
    StateField("stuck", "Whether the current is.", type="uint32_t"),
    StateField("lost_s", "How long the current has been stuck or missing."),
    StateField("unchecked", "Whether the next voltage must confirm the SOC.", type="uint32_t"),
    StateField("disagreement", "The mean innovation, over what is tolerated."),
    StateField("unstated_variance", "Of the SOC, should the disagreement not be the sensor's."),
    StateField("faults", "The last step's.", type="uint32_t"),
]


class Watched(NamedTuple):
    """What one step gives."""

    ekf: EkfState
    features: Value  # The model's, on the current as it is read.
    seen: Comparison
    faults: Value  # A column for each `SensorFault`: 1 if it is found, or else 0.
    updates: Updates


def filter_constants(model: VoltageModel, settings: FilterSettings) -> dict[str, FloatArray]:
    """The numbers of the EKF and of its watch."""
    return ekf_constants(model, settings) | {"fault_v": np.array([settings.fault_v or UNWATCHED_V])}


class WatchedEkf(Ekf):
    """`k` has `filter_constants`."""

    def __init__(self, model: VoltageModel, k: Mapping[str, Value], dt_s: Value) -> None:
        super().__init__(model, k, dt_s)
        self.spec = model.spec

    def rested(self, state: StateMatrix, signals: Mapping[str, Value]) -> StateMatrix:
        """After a time with the sensors off. The filters get what the sensor would have read."""
        ekf = EkfState(*(state[name] for name in EkfState._fields))
        offset_a = ekf.estimates.columns([states.OFFSET])
        updates: Updates = {}
        # No charge moves, so hysteresis and the other kinds of state get no current at all.
        for is_state, current_a in ((False, offset_a), (True, offset_a * 0.0)):
            if features := [one for one in self.net.features if bool(one.kind) == is_state]:
                at_rest = {**signals, "current_a": current_a}
                updates |= step_features(features, at_rest, state, self.dt_s)[1]
        updates[EkfState._fields] = join(*self.pass_time(ekf))
        updates["unchecked"] = where(self.dt_s >= UNCOUNTED_S, 1.0, state["unchecked"])
        return state.replaced(updates | {"trailing_v": 0.0, "still_v": 0.0})

    def step(self, state: StateMatrix, signals: Mapping[str, Value], has_current: Value) -> Watched:
        """`has_current` is 1 or 0. The signals are the model's, and `voltage_v`."""
        read_a, voltage_v, dt_s = signals["current_a"], signals["voltage_v"], self.dt_s
        watch = Watch(*(state[name] for name in Watch._fields))
        changed = has_current * _one(abs(read_a - watch.steady_a) > self._amperes(SAME_C_RATE))
        was_stuck = watch.stuck * (1.0 - changed)
        counted = has_current * (1.0 - was_stuck)
        current_a = where(counted > 0.0, read_a, state["estimates"].columns([states.OFFSET]))
        features, updates = step_features(
            self.net.features, {**signals, "current_a": current_a}, state, dt_s
        )
        ekf = self.stored_or_started(state, features, current_a, voltage_v)
        errors_then = where(changed > 0.0, ekf.estimates.columns(states.ERRORS), watch.errors_then)
        ekf = self.predict(ekf, current_a)
        seen = self.compare(ekf, features, voltage_v)
        drop_v = seen.jacobian.columns([states.RESISTANCE]) * ekf.growth

        watch = self._watch_voltage(watch, seen, current_a, voltage_v)
        live = _one(has_voltage(voltage_v) & (watch.due_v <= self.k["fault_v"]))
        frozen = (watch.due_v > self.k["fault_v"]) & (watch.still_s >= FROZEN_S)
        watch = watch._replace(
            steady_a=where(changed > 0.0, read_a, watch.steady_a),
            steady_s=(watch.steady_s + dt_s) * has_current * (1.0 - changed),
            errors_then=errors_then,
        )
        watch = self._follow_voltage(watch, seen, features, voltage_v)
        unloaded = self._is_unloaded(ekf, seen, drop_v, current_a, watch)
        stuck = was_stuck.at_least(self._is_stuck(watch, unloaded))
        lost = stuck.at_least(1.0 - has_current)
        watch = watch._replace(stuck=stuck, lost_s=watch.lost_s + lost * dt_s)
        coasted = self._coasted(ekf, watch, seen, live, stuck - was_stuck)
        ekf = ekf.chosen(lost > 0.0, coasted)

        trusted = live * (1.0 - lost) * (1.0 - unloaded)
        ends_v = np.array(self.spec.ocv.voltage_v)[[0, -1]] - self.net.ocv.middle_v
        on_curve = abs(seen.ocv_v - ends_v.mean()) <= np.ptp(ends_v) / 2 + BEYOND_CURVE_V
        checked = watch.unchecked * trusted * _one(on_curve)
        ekf = ekf.chosen(
            checked > 0.0, self._checked(ekf, watch, seen, drop_v, features, current_a)
        )
        compared = trusted * (1.0 - checked)
        believed = (compared > 0.0) & self.is_possible(seen)
        disagreement = self._disagreement(watch, seen, drop_v, compared)
        doubt = where(
            believed & (seen.docv_dsoc <= KNEE_V), (abs(disagreement) - DOUBTED_FROM).relu(), 0.0
        )
        ekf = self.correct(ekf, seen, believed).widened(
            [states.SOC, states.VOLTAGE_OFFSET],
            doubt * (dt_s / DISAGREEMENT_TAU_S) * np.square(DOUBTED_STDS),
        )

        watch = watch._replace(
            unchecked=watch.unchecked.at_least(_one(watch.lost_s >= UNCOUNTED_S)) - checked,
            disagreement=disagreement * (1.0 - checked),
        )
        watch = watch._replace(lost_s=watch.lost_s * lost.at_least(watch.unchecked))
        no_voltage = where(has_voltage(voltage_v), _one(frozen), 1.0)
        mismatches = self._mismatches(ekf, watch)
        faults = join(no_voltage, lost, mismatches)
        unstated_soc = ekf.estimates.columns([states.VOLTAGE_OFFSET]) * mismatches
        unstated_soc /= seen.docv_dsoc.at_least(FLATTEST_V)
        updates["unstated_variance"] = unstated_soc * unstated_soc
        updates |= {EkfState._fields: join(*ekf), Watch._fields: join(*watch)}
        updates["faults"] = faults @ np.array(list(SensorFault), float)[:, None]
        return Watched(ekf, features, seen, faults, updates)

    def _watch_voltage(
        self, watch: Watch, seen: Comparison, current_a: Value, voltage_v: Value
    ) -> Watch:
        """Adds up what the steps of the current and a steady load owe a voltage that is still."""
        last_a, least_a = watch.last_a, self._amperes(LOAD_C_RATE)
        step_a, kept = abs(current_a - last_a), current_a * last_a
        tapers = (kept >= TAPER_SHARE * last_a * last_a) & (last_a * last_a > kept)
        stepped_v = where(tapers, 0.0, (step_a - least_a).relu() * seen.ohms.columns([0]))
        stepped_v = stepped_v.at_most(STEP_SHARE * self.k["fault_v"])
        steady = current_a * watch.still_a >= STEADY_SHARE * watch.still_a * watch.still_a
        moved_soc = where(abs(current_a) > least_a, abs(current_a), 0.0) * self.k["soc_per_as"]
        drifted_v = where(steady, moved_soc * self.dt_s * seen.docv_dsoc.clip(0.0, STEEPEST_V), 0.0)
        still = has_voltage(voltage_v) & (abs(voltage_v - watch.still_v) <= SAME_V)
        return watch._replace(
            still_v=where(still, watch.still_v, voltage_v),
            still_a=where(still, watch.still_a, current_a),
            still_s=where(still, watch.still_s + self.dt_s, 0.0),
            due_v=where(still, watch.due_v + stepped_v + drifted_v, 0.0),
            last_a=current_a,
        )

    def _follow_voltage(
        self, watch: Watch, seen: Comparison, features: Value, voltage_v: Value
    ) -> Watch:
        """Adds up how the voltage travels while the current is steady."""
        play_v, before_v = 0.5 * self.k["fault_v"], watch.trailing_v
        follows = has_voltage(voltage_v) & (before_v > 0.0)
        after_v = where(follows, before_v.clip(voltage_v - play_v, voltage_v + play_v), voltage_v)
        moved_v = where(follows, after_v - before_v, 0.0)
        # A cell at rest relaxes against its last load, once that load is one that was seen.
        slow_v = (seen.ohms @ self.to_branches.T * features.columns(self.net.rc_pairs)).row_sum()
        # It recovers from a discharge for far longer than from a charge, above all as it warms.
        by_history, by_recent = seen.jacobian.columns([states.HISTORY, states.RECENT]).split([1, 1])
        unseen_v = where(moved_v > 0.0, by_history, by_recent) * self._amperes(1.0)
        rests = (abs(watch.steady_a) <= self._amperes(SAME_C_RATE)) & (unseen_v <= play_v)
        away = rests & (slow_v * np.sign(moved_v) > -RELAXED_V)
        travel_v = watch.travel_v * (TRAVEL_TAU_S / (TRAVEL_TAU_S + self.dt_s))
        travel_v += join(moved_v.relu(), (-moved_v).relu(), where(away, abs(moved_v), 0.0))
        settled = watch.steady_s >= SETTLED_S
        return watch._replace(trailing_v=after_v, travel_v=where(settled, travel_v, 0.0))

    def _is_unloaded(
        self, ekf: EkfState, seen: Comparison, drop_v: Value, current_a: Value, watch: Watch
    ) -> Value:
        """Whether the voltage shows less than half of a heavy load's drop.

        If the voltage stands still too, the current is blamed only at the end of its range.
        """
        least_a, most_a = RAIL_SHARE * np.array(self.spec.ranges["current_a"])
        at_rail = _one((least_a - current_a).at_least(current_a - most_a) > 0.0)
        spare_v = (0.5 * abs(drop_v) - 4.0 * self.k["fault_v"]).relu()
        doubt = 4.0 * seen.docv_dsoc * seen.docv_dsoc * ekf.soc_variance.relu()
        missing = abs(seen.innovation_v + drop_v) <= 0.5 * abs(drop_v)
        heavy = (abs(current_a) > self._amperes(HEAVY_C_RATE)) & (spare_v * spare_v > doubt)
        return _one(missing & heavy) * _one(watch.due_v <= 0.0).at_least(at_rail)

    def _is_stuck(self, watch: Watch, unloaded: Value) -> Value:
        rise_v, fall_v, away_v = watch.travel_v.split([1, 1, 1])
        travels = (rise_v.at_most(fall_v) / 3.0).at_least(away_v) > self.k["fault_v"]
        return _one(travels).at_least(unloaded * _one(watch.steady_s >= SETTLED_S))

    def _coasted(
        self, ekf: EkfState, watch: Watch, seen: Comparison, live: Value, found_out: Value
    ) -> EkfState:
        """With no current to count, the SOC drifts towards that of a rested cell."""
        share = live * self.dt_s / (self.dt_s + FOLLOWING_TAU_S)
        ekf = ekf.moved(share * (self._soc_at(seen.ocv_v) - ekf.soc) * states.UNIT[states.SOC])
        misled = join(
            found_out * MISLED_STD**2, found_out * MISLED_SHARE * self.k["error_variances"]
        )
        errors = where(found_out > 0.0, watch.errors_then, ekf.estimates.columns(states.ERRORS))
        ekf = ekf._replace(estimates=ekf.estimates.with_columns(states.ERRORS, errors))
        ekf = ekf.widened([states.SOC, *states.ERRORS], misled)
        grown = 2.0 * LOST_SOC_PER_S**2 * watch.lost_s * self.dt_s
        room = (MOST_LOST_STD**2 - ekf.soc_variance).relu()
        return ekf.widened([states.SOC], grown.at_most(room))

    def _checked(
        self,
        ekf: EkfState,
        watch: Watch,
        seen: Comparison,
        drop_v: Value,
        features: Value,
        current_a: Value,
    ) -> EkfState:
        """A voltage that is far off places the SOC anew. A lesser difference widens its band."""
        tolerated_v = self._tolerated_v(seen, drop_v)
        doubted_soc = 2.0 * (abs(seen.innovation_v) - 0.5 * tolerated_v).relu()
        doubted_soc /= seen.docv_dsoc.at_least(FLATTEST_V)
        soc, unknown = self._soc_at(seen.ocv_v), self.k["soc_variances"].columns([0])
        # A load that flows after a key cycle has only just begun.
        placed = self.placed(ekf, soc, unknown, where(watch.lost_s > 0.0, current_a, 0.0))
        loads_a = placed.start_loads_a - features.columns(self.net.rc_pairs)
        far = (abs(seen.innovation_v) - tolerated_v).at_least(watch.lost_s - UNCOUNTED_S) > 0.0
        widened = ekf.widened([states.SOC], doubted_soc * doubted_soc)
        return widened.chosen(far, placed._replace(start_loads_a=loads_a))

    def _disagreement(
        self, watch: Watch, seen: Comparison, drop_v: Value, compared: Value
    ) -> Value:
        now = seen.innovation_v / self._tolerated_v(seen, drop_v)
        now = compared * now.clip(-MOST_DISAGREEMENT, MOST_DISAGREEMENT)
        share = self.dt_s / (self.dt_s + DISAGREEMENT_TAU_S)
        return watch.disagreement + share * (now - watch.disagreement)

    def _mismatches(self, ekf: EkfState, watch: Watch) -> Value:
        """Whether it disagrees, or agrees only by a sensor error far beyond the stated one."""
        offset_v, fault_v = ekf.estimates.columns([states.VOLTAGE_OFFSET]), self.k["fault_v"]
        unstated = offset_v * offset_v - (0.25 * fault_v * fault_v + 9.0 * self._stated_variance())
        return _one((abs(watch.disagreement) - 1.0).at_least(unstated) > 0.0)

    def _stated_variance(self) -> Value:
        return self.k["error_variances"].columns([states.ERRORS.index(states.VOLTAGE_OFFSET)])

    def _tolerated_v(self, seen: Comparison, drop_v: Value) -> Value:
        """How far a sound sensor may be from a sound model."""
        parts_v = join(self.k["fault_v"], MODEL_SHARE * drop_v, MODEL_SOC * seen.docv_dsoc)
        return np.sqrt((parts_v * parts_v).row_sum() + 4.0 * self._stated_variance())

    def _soc_at(self, above_middle_v: Value) -> Value:
        return self.net.ocv.soc_at(above_middle_v).clip(0.0, 1.0).clip(*self.soc_range)

    def _amperes(self, c_rate: float) -> float:
        return c_rate * self.spec.capacity_ah


def _one(condition: Value) -> Value:
    return where(condition, 1.0, 0.0)
