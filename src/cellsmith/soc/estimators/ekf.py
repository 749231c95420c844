"""The extended Kalman filter (EKF) that joins charge counting to an equivalent circuit model.

    SOC rises by (1 + capacity error) · (current − offset) · dt / capacity
    voltage  = model(SOC, branches) + voltage offset + bias
               + (growth + resistance) · drop + (slow growth + polarisation) · slow drop
    branch k = filter k − (1 − fade k) · offset + fade k · (start k + history + share k · recent)

The model's filters run on the current as it is read. `fade k` is the part of filter k that still
dates from before the start, so `history` and `recent` say how the unseen load differed from the
one that was assumed. The drop is the sum of each branch current times its resistance, and the slow
drop leaves out R0. `bias`, `resistance` and `polarisation` take up the model's errors, which last
for minutes and would otherwise be read as SOC. The capacity error and the two growths are the
cell's health: they never decay, and their doubt grows with use.

This one text is the NumPy reference and the ONNX. The C, `ekf.c.j2`, is held to it.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from cellsmith.cell.constants import counting_constants
from cellsmith.cell.model import VoltageModel
from cellsmith.cell.net import Ecm, Response
from cellsmith.cell.state import StateField
from cellsmith.cell.stepping import StateMatrix
from cellsmith.common.arrays import SECONDS_PER_HOUR, FloatArray
from cellsmith.common.errors import InputError
from cellsmith.learning.graph import Value, join, kahan_add, lag_gain, seldom_where, where
from cellsmith.learning.kalman import LARGEST_ERROR_V, Triangle
from cellsmith.logs.units import SECONDS_PER_DAY
from cellsmith.soc.estimators.estimator import has_voltage
from cellsmith.soc.estimators.spec import FilterSettings

STATES = (
    *("SOC", "OFFSET", "CAPACITY_ERROR", "BIAS"),
    *("RESISTANCE", "POLARISATION", "VOLTAGE_OFFSET"),
    *("GROWTH", "SLOW_GROWTH", "HISTORY", "RECENT"),
)
SOC, OFFSET, CAPACITY_ERROR, BIAS, RESISTANCE, POLARISATION, VOLTAGE_OFFSET = range(7)
GROWTH, SLOW_GROWTH, HISTORY, RECENT = range(7, len(STATES))
UNIT, TRIANGLE = np.eye(len(STATES)), Triangle(len(STATES))
ERRORS = range(OFFSET, HISTORY)  # Each has a standard deviation at the start,
DECAYING = range(OFFSET, GROWTH)  # and these have a time constant too.
HEALTH = [CAPACITY_ERROR, GROWTH, SLOW_GROWTH]
UNSEEN = [SOC, HISTORY, RECENT]  # What is found anew when charge has gone uncounted.
NEVER_S = 1e30
# A step's ageing is below a float's last digit, so it is added in lumps of this many full cycles.
LUMP_CYCLES = 0.125
CYCLES_PER_S = 0.5 / SECONDS_PER_DAY  # A cell ages at rest too.
CAPACITY_WEIGHT = 6.0  # A capacity error's square shows as much age as this times a growth's.
AGED_ERROR = 0.08  # The capacity error by which the OCV is taken to have changed its shape.
# No cell has over 1.5 times the trained capacity, and no ratio is ever negative.
LEAST_HEALTH, MOST_HEALTH = (-0.33, -0.7, -0.7), 9.0

BISECTIONS = 12  # Of the trained range of SOC, at the start.
HINT_STD = 0.03  # Of an SOC that a filter is told to start at.
LARGEST_INNOVATION = 3.0  # In standard deviations. A larger one moves the estimates no further.
# The voltage bends with SOC, so a slope holds only nearby. This times the SOC's variance is taken
# as noise. Without it a filter in great doubt overshoots, step after step, at a knee of the curve.
BEND_V = 1.0


class EkfState(NamedTuple):
    estimates: Value
    soc_remainder: Value
    covariance: Value
    start_loads_a: Value
    fades: Value
    unaged_cycles: Value
    most_aged: Value

    def moved(self, change: Value) -> "EkfState":
        """With this added to the estimates. SOC changes by less than a float's last digit."""
        soc, remainder = kahan_add(self.soc, self.soc_remainder, change.columns([SOC]))
        estimates = (self.estimates + change).with_columns([SOC], soc)
        return self._replace(estimates=estimates, soc_remainder=remainder)

    @property
    def soc(self) -> Value:
        return self.estimates.columns([SOC])

    @property
    def soc_variance(self) -> Value:
        return self.covariance.columns([TRIANGLE.at[SOC, SOC]])

    @property
    def growth(self) -> Value:
        """The lasting ratio of R0 to the trained cell's."""
        return 1.0 + self.estimates.columns([GROWTH])

    def widened(self, states: Sequence[int], variances: Value) -> "EkfState":
        return self._replace(covariance=self.covariance + variances @ TRIANGLE.diagonal[states])

    def chosen(self, condition: Value, other: "EkfState") -> "EkfState":
        """The other state where the condition holds, which is seldom."""
        joined = seldom_where(condition, join(*other), join(*self))
        return EkfState(*joined.split([one.width for one in self]))


class Comparison(NamedTuple):
    """A measured voltage beside the filter's."""

    error_v: Value  # The measured voltage less the trained model's.
    innovation_v: Value  # That, less what the estimates explain.
    jacobian: Value
    docv_dsoc: Value
    ohms: Value  # Of the trained model's branches.
    ocv_v: Value  # What the measured voltage is without the load, above the middle knot's.


def ekf_fields(net: Ecm) -> list[StateField]:
    """The fields of `EkfState`."""
    return [
        StateField("estimates", "SOC, the current's offset, and the model's errors.", len(STATES)),
        StateField("soc_remainder", "What a float has no digits for."),
        StateField("covariance", "Its lower triangle.", TRIANGLE.size),
        StateField("start_loads_a", "What each filter is taken to have held.", len(net.rc_pairs)),
        StateField("fades", "The part of each that still counts.", len(net.rc_pairs)),
        StateField("unaged_cycles", "The use that the health's doubt has yet to follow."),
        StateField("most_aged", "The furthest that the health has been from the trained cell's."),
    ]


def ecm_of(model: VoltageModel) -> Ecm:
    if isinstance(model.net, Ecm) and model.spec.number_format == "float32":
        return model.net
    raise InputError(
        "A Kalman filter needs its voltage model's resistances, so the family must be physical, "
        f"circuit or monotone, in float32. "
        f"This is {model.spec.family} in {model.spec.number_format}."
    )


def ekf_constants(model: VoltageModel, settings: FilterSettings) -> dict[str, FloatArray]:
    """The filter's own numbers, as its C holds them."""
    capacity_ah, taus_s = model.spec.capacity_ah, ecm_of(model).taus_s
    ageing = settings.ageing_per_root_cycle
    stds, error_taus_s = zip(
        (settings.offset_std_c_rate * capacity_ah, settings.lasting_tau_s),
        (settings.capacity_error_std, NEVER_S if ageing else settings.lasting_tau_s),
        (settings.bias_std_v, settings.bias_tau_s),
        (settings.resistance_std, settings.resistance_tau_s),
        (settings.polarisation_std, settings.polarisation_tau_s),
        (settings.voltage_std_v, settings.voltage_tau_s),
        strict=True,
    )
    unseen_c_rates = [settings.history_std_c_rate, settings.recent_std_c_rate]
    numbers = {
        **counting_constants(model.spec),
        "soc_variances": np.square([settings.soc_std, HINT_STD]),
        "soc_drift_per_s": settings.soc_drift_per_root_h**2 / SECONDS_PER_HOUR,
        "error_variances": np.square([*stds, settings.growth_std, settings.slow_growth_std]),
        "ageing_variances": np.square(ageing or np.zeros(len(HEALTH))),
        "aged_doubt": settings.aged_doubt,
        "aged_bias_v": settings.aged_bias_v,
        "error_taus_s": error_taus_s,
        "noise_variance": settings.noise_v**2,
        "noise_share": settings.noise_share,
        "start_noise_a": settings.start_noise_share * capacity_ah,
        "slope_reach": settings.slope_reach,
        "typical_a": settings.typical_c_rate * capacity_ah,
        "loaded_a": settings.loaded_c_rate * capacity_ah,
        "rested_share": settings.rested_share,
        "full_depth": settings.full_depth,
        "unseen_variances": np.square(np.multiply(unseen_c_rates, capacity_ah)),
        "held_shares": settings.held_s / (settings.held_s + taus_s),
        "recent_shares": settings.recent_s / (settings.recent_s + taus_s),
        "bend_v": BEND_V,
        "largest_error_v": LARGEST_ERROR_V,
        "largest_innovation_squared": LARGEST_INNOVATION**2,
        "reported_variance": np.square([settings.std_factor, settings.std_floor]),
    }
    return {name: np.array(one, float, ndmin=1) for name, one in numbers.items()}


class Ekf:
    """`k` has `ekf_constants`. They and `dt_s` are inputs while it is tuned, and then constants."""

    def __init__(self, model: VoltageModel, k: Mapping[str, Value], dt_s: Value) -> None:
        self.net, self.soc_range, self.k, self.dt_s = (
            ecm_of(model),
            model.spec.ranges["soc"],
            k,
            dt_s,
        )
        # From a number for each RC pair to one for each branch. R0's branch gets 0.
        self.to_branches = np.equal.outer(self.net.rc_pairs, self.net.branches).astype(float)

    def stored_or_started(
        self, state: StateMatrix, features: Value, current_a: Value, voltage_v: Value
    ) -> EkfState:
        """`features` are the model's, from filters that started empty."""
        stored = EkfState(*(state[name] for name in EkfState._fields))
        first = self.start(features, current_a, voltage_v, state["hinted"] > 0.0, state["hint"])
        return stored.chosen(state["started"] <= 0.0, first)

    def start(
        self, features: Value, current_a: Value, voltage_v: Value, hinted: Value, hint: Value
    ) -> EkfState:
        """Without a hint, bisection finds the SOC at which the model gives the first voltage."""
        k, (low, high) = self.k, self.soc_range
        rested = features * [feature.starts_at_signal for feature in self.net.features]
        loaded = self._loaded(current_a)
        soc = where(hinted, hint, (low + high) / 2)
        stride = where(hinted, 0.0, where(has_voltage(voltage_v), (high - low) / 4, 0.0))
        for _ in range(BISECTIONS):
            loads_a, _ = self._assumed_loads(soc, current_a, loaded)
            currents_a = loads_a @ self.to_branches + current_a * (1 - self.to_branches.sum(axis=0))
            model_v = self._respond(rested, soc, currents_a).voltage_v
            soc = soc + stride * np.sign((voltage_v - self.net.ocv.middle_v) - model_v)
            stride = stride * 0.5
        unknown, told = k["soc_variances"].split([1, 1])
        covariance = k["error_variances"] @ TRIANGLE.diagonal[ERRORS]
        zero = soc * 0.0
        blank = EkfState(zero * UNIT[SOC], zero, zero + covariance, zero, zero, zero, zero)
        return self.placed(blank, soc, where(hinted, told, unknown), current_a)

    def placed(self, ekf: EkfState, soc: Value, variance: Value, current_a: Value) -> EkfState:
        """At this SOC after an unseen load, with all that is known of the cell and its sensors."""
        k, loaded = self.k, self._loaded(current_a)
        loads_a, driven = self._assumed_loads(soc, current_a, loaded)
        unseen = driven * (loaded + (1.0 - loaded) * k["rested_share"])
        kept = 1.0 - UNIT[UNSEEN].sum(axis=0)
        covariance = ekf.covariance * (kept[TRIANGLE.rows] * kept[TRIANGLE.columns])
        estimates, fades = ekf.estimates * kept + soc * UNIT[SOC], loads_a * 0.0 + 1.0
        ekf = EkfState(estimates, soc * 0.0, covariance, loads_a, fades, *ekf[-2:])
        return ekf.widened(UNSEEN, join(variance, unseen * unseen * k["unseen_variances"]))

    def predict(self, ekf: EkfState, current_a: Value) -> EkfState:
        """The time update: charge is counted, and time passes."""
        k, dt_s, at = self.k, self.dt_s, TRIANGLE.at
        soc_per_a, gain = dt_s * k["soc_per_as"], 1.0 + ekf.estimates.columns([CAPACITY_ERROR])
        # The derivatives of the next SOC, which are all that the transition adds to the identity.
        by_gain = soc_per_a * (current_a - ekf.estimates.columns([OFFSET]))
        by_offset = -soc_per_a * gain
        row = by_offset * ekf.covariance.columns(at[OFFSET])
        row += by_gain * ekf.covariance.columns(at[CAPACITY_ERROR])
        corner = by_offset * row.columns([OFFSET]) + by_gain * row.columns([CAPACITY_ERROR])
        corner += row.columns([SOC])
        covariance = ekf.covariance + (row + corner * UNIT[SOC]) @ np.eye(TRIANGLE.size)[at[SOC]]
        unaged_cycles = ekf.unaged_cycles + 0.5 * abs(by_gain)
        ekf = ekf._replace(covariance=covariance, unaged_cycles=unaged_cycles)
        return self.pass_time(ekf.moved(by_gain * gain * UNIT[SOC]))

    def pass_time(self, ekf: EkfState) -> EkfState:
        """Each error decays towards its usual size. This alone is a rest with the sensors off."""
        k, dt_s = self.k, self.dt_s
        cycles = ekf.unaged_cycles + CYCLES_PER_S * dt_s
        lump = where(cycles >= LUMP_CYCLES, cycles, 0.0)
        ekf = ekf.widened(
            [SOC, *HEALTH], join(k["soc_drift_per_s"] * dt_s, lump * k["ageing_variances"])
        )
        shares = (dt_s / (dt_s + k["error_taus_s"])) @ UNIT[DECAYING]
        aged_v = k["aged_bias_v"] * (ekf.estimates.columns([CAPACITY_ERROR]) / AGED_ERROR).clip(
            -1, 1
        )
        usual = k["error_variances"] @ UNIT[ERRORS] + aged_v * aged_v * UNIT[BIAS]
        fades = ekf.fades - ekf.fades * lag_gain(dt_s / self.net.taus_s)
        return ekf._replace(
            estimates=ekf.estimates - ekf.estimates * shares,
            covariance=TRIANGLE.relaxed(ekf.covariance, usual @ TRIANGLE.diagonal, shares),
            fades=where(fades > 1e-9, fades, 0.0),
            unaged_cycles=cycles - lump,
        )

    def compare(self, ekf: EkfState, features: Value, voltage_v: Value) -> Comparison:
        k, x, reach = self.k, ekf.estimates, self.k["slope_reach"]
        soc, currents_a = ekf.soc.clip(*self.soc_range), self.branch_currents_a(ekf, features)
        model_v, docv_dsoc, ohms = self._respond(features, soc, currents_a)
        # Under load in the cold the model is far steeper than the OCV, so it is tried again.
        probe = where(soc + reach <= self.soc_range[1], reach, -reach)
        dv_dsoc = (self._respond(features, soc + probe, currents_a).voltage_v - model_v) / probe

        drops_v, growth = ohms * currents_a, ekf.growth
        by_resistance, by_polarisation = drops_v.row_sum(), (drops_v @ self.to_branches.T).row_sum()
        aged_ohms = ohms * (growth + x.columns([SLOW_GROWTH]) * self.to_branches.sum(axis=0))
        faded_ohms = (aged_ohms @ self.to_branches.T) * ekf.fades
        by_history, by_recent = faded_ohms.row_sum(), (faded_ohms * k["recent_shares"]).row_sum()
        jacobian = join(
            *(docv_dsoc + growth * (dv_dsoc - docv_dsoc).relu(), by_history - aged_ohms.row_sum()),
            *(0.0, 1.0, by_resistance, by_polarisation, 1.0),
            *(by_resistance, by_polarisation, by_history, by_recent),
        )
        error_v = (voltage_v - self.net.ocv.middle_v) - model_v
        innovation_v = error_v - (jacobian * x).columns(range(BIAS, HISTORY)).row_sum()
        ocv_v = self.net.ocv.above_middle_v(soc) + innovation_v
        return Comparison(error_v, innovation_v, jacobian, docv_dsoc, ohms, ocv_v)

    def correct(self, ekf: EkfState, seen: Comparison, believed: Value) -> EkfState:
        """The measurement update. Where the voltage is not believed, the count goes on alone."""
        k = self.k
        load_v = k["noise_share"] * ekf.growth * seen.jacobian.columns([RESISTANCE])
        start_v = k["start_noise_a"] * seen.jacobian.columns([RECENT])
        bent_v = k["bend_v"] * ekf.soc_variance
        noise = (k["noise_variance"] + load_v * load_v + start_v * start_v) / self.dt_s
        change, covariance = TRIANGLE.update(
            ekf.covariance,
            seen.jacobian,
            noise + bent_v * bent_v,
            seen.innovation_v,
            believed,
            tempered=self._capped,
        )
        ekf = ekf.moved(change)
        held = join(
            ekf.soc.clip(*self.soc_range),
            ekf.estimates.columns(HEALTH).clip(LEAST_HEALTH, MOST_HEALTH),
        )
        estimates = ekf.estimates.with_columns([SOC, *HEALTH], held)
        return self._doubting_age(ekf._replace(estimates=estimates, covariance=covariance))

    def is_possible(self, seen: Comparison) -> Value:
        """False with no voltage, or an absurd one."""
        return abs(seen.error_v) <= self.k["largest_error_v"]

    def branch_currents_a(self, ekf: EkfState, features: Value) -> Value:
        """The model's filters run on the current as it is read. These are the true currents."""
        offset_a, history_a, recent_a = (
            ekf.estimates.columns([i]) for i in (OFFSET, HISTORY, RECENT)
        )
        unseen_a = ekf.start_loads_a + (history_a + offset_a) + recent_a * self.k["recent_shares"]
        currents_a = features.columns(self.net.branches) - offset_a
        return currents_a + (ekf.fades * unseen_a) @ self.to_branches

    def _doubting_age(self, ekf: EkfState) -> EkfState:
        """Most cells are like the trained one, but one that proves not to be may be far from it."""
        health = ekf.estimates.columns([CAPACITY_ERROR, GROWTH])
        aged = ((health * health) @ np.array([[CAPACITY_WEIGHT], [1.0]])).clip(ekf.most_aged, 1.0)
        variances = ekf.covariance.columns(TRIANGLE.at[HEALTH, HEALTH])
        more = self.k["aged_doubt"] * (aged - ekf.most_aged) * variances
        return ekf.widened(HEALTH, more)._replace(most_aged=aged)

    def _loaded(self, current_a: Value) -> Value:
        """From 0 at rest towards 1 under a load."""
        squared = current_a * current_a
        return squared / (squared + self.k["loaded_a"] * self.k["loaded_a"])

    def _assumed_loads(self, soc: Value, current_a: Value, loaded: Value) -> tuple[Value, Value]:
        """The filters' first loads, and how far a cell this near full can have been driven."""
        driven = ((1.0 - soc) / self.k["full_depth"]).clip(0.0, 1.0)
        typical_a = driven * loaded * self.k["typical_a"]
        return typical_a + self.k["held_shares"] * (current_a - typical_a), driven

    def _capped(self, innovation_v: Value, variance: Value) -> Value:
        largest_v = np.sqrt(self.k["largest_innovation_squared"] * variance)
        return innovation_v.clip(-largest_v, largest_v)

    def _respond(self, features: Value, soc: Value, branch_currents_a: Value) -> Response:
        places = [self.net.soc, *self.net.branches]
        features = features.with_columns(places, join(soc, branch_currents_a))
        return self.net.respond(features, self.k["slope_reach"])
