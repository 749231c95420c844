"""The extended Kalman filter (EKF) that joins charge counting to an equivalent circuit model.

    SOC rises by (1 + capacity error) · (current − offset) · dt / capacity
    voltage  = model(SOC, branches) + bias + resistance · drop + polarisation · slow drop
    branch k = filter k − (1 − fade k) · offset + fade k · (start k + history + share k · recent)

The model's filters run on the current as it is read. `fade k` is the part of filter k that still
dates from before the start, so `history` and `recent` say how the unseen load differed from the
one that was assumed. The drop is the sum of each branch current times its resistance, and the slow
drop leaves out R0. `bias`, `resistance` and `polarisation` take up the model's errors, which last
for minutes and would otherwise be read as SOC.

This one text is the NumPy reference and the ONNX. The C, `kalman.c.j2`, is held to it.
"""

from collections.abc import Mapping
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
from cellsmith.soc.estimators.estimator import has_voltage
from cellsmith.soc.estimators.spec import FilterSettings

STATES = (
    *("SOC", "OFFSET", "CAPACITY_ERROR", "BIAS"),
    *("RESISTANCE", "POLARISATION", "HISTORY", "RECENT"),
)
SOC, OFFSET, CAPACITY_ERROR, BIAS, RESISTANCE, POLARISATION, HISTORY, RECENT = range(len(STATES))
UNIT, TRIANGLE = np.eye(len(STATES)), Triangle(len(STATES))
DECAYING = UNIT[OFFSET : POLARISATION + 1]  # Each of these errors has a size and a time constant.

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


def ekf_fields(net: Ecm) -> list[StateField]:
    """The fields of `EkfState`."""
    return [
        StateField("estimates", "SOC, the current's offset, and the model's errors.", len(STATES)),
        StateField("soc_remainder", "What a float has no digits for."),
        StateField("covariance", "Its lower triangle.", TRIANGLE.size),
        StateField("start_loads_a", "What each filter is taken to have held.", len(net.rc_pairs)),
        StateField("fades", "The part of each that still counts.", len(net.rc_pairs)),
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
    stds, error_taus_s = zip(
        (settings.offset_std_c_rate * capacity_ah, settings.lasting_tau_s),
        (settings.capacity_error_std, settings.lasting_tau_s),
        (settings.bias_std_v, settings.bias_tau_s),
        (settings.resistance_std, settings.resistance_tau_s),
        (settings.polarisation_std, settings.polarisation_tau_s),
        strict=True,
    )
    unseen_c_rates = [settings.history_std_c_rate, settings.recent_std_c_rate]
    numbers = {
        **counting_constants(model.spec),
        "soc_variances": np.square([settings.soc_std, HINT_STD]),
        "soc_drift_per_s": settings.soc_drift_per_root_h**2 / SECONDS_PER_HOUR,
        "error_variances": np.square(stds),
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

    def step(
        self, state: StateMatrix, features: Value, current_a: Value, voltage_v: Value
    ) -> EkfState:
        """`features` are the model's, from filters that started empty."""
        stored = [state[name] for name in EkfState._fields]
        first = self.start(features, current_a, voltage_v, state["hinted"] > 0.0, state["hint"])
        before = seldom_where(state["started"] <= 0.0, join(*first), state[EkfState._fields])
        ekf = EkfState(*before.split([one.width for one in stored]))
        return self.correct(self.predict(ekf, current_a), features, voltage_v)

    def start(
        self, features: Value, current_a: Value, voltage_v: Value, hinted: Value, hint: Value
    ) -> EkfState:
        """Without a hint, bisection finds the SOC at which the model gives the first voltage."""
        k, (low, high) = self.k, self.soc_range
        rested = features * [feature.starts_at_signal for feature in self.net.features]
        loaded = current_a * current_a / (current_a * current_a + k["loaded_a"] * k["loaded_a"])
        soc = where(hinted, hint, (low + high) / 2)
        stride = where(hinted, 0.0, where(has_voltage(voltage_v), (high - low) / 4, 0.0))
        for _ in range(BISECTIONS):
            loads_a, _ = self._assumed_loads(soc, current_a, loaded)
            currents_a = loads_a @ self.to_branches + current_a * (1 - self.to_branches.sum(axis=0))
            model_v = self._respond(rested, soc, currents_a).voltage_v
            soc = soc + stride * np.sign((voltage_v - self.net.ocv.middle_v) - model_v)
            stride = stride * 0.5
        loads_a, driven = self._assumed_loads(soc, current_a, loaded)
        unseen = driven * (loaded + (1.0 - loaded) * k["rested_share"])
        unknown, told = k["soc_variances"].split([1, 1])
        variances = where(hinted, told, unknown) * UNIT[SOC] + k["error_variances"] @ DECAYING
        variances += unseen * unseen * (k["unseen_variances"] @ UNIT[[HISTORY, RECENT]])
        covariance = variances @ TRIANGLE.diagonal
        return EkfState(soc * UNIT[SOC], soc * 0.0, covariance, loads_a, loads_a * 0.0 + 1.0)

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
        return self.pass_time(ekf.moved(by_gain * gain * UNIT[SOC])._replace(covariance=covariance))

    def pass_time(self, ekf: EkfState) -> EkfState:
        """Each error decays towards its usual size. This alone is a rest with the sensors off."""
        k, dt_s = self.k, self.dt_s
        covariance = ekf.covariance + k["soc_drift_per_s"] * dt_s * TRIANGLE.diagonal[SOC]
        shares = (dt_s / (dt_s + k["error_taus_s"])) @ DECAYING
        stationary = k["error_variances"] @ (DECAYING @ TRIANGLE.diagonal)
        fades = ekf.fades - ekf.fades * lag_gain(dt_s / self.net.taus_s)
        return ekf._replace(
            estimates=ekf.estimates - ekf.estimates * shares,
            covariance=TRIANGLE.relaxed(covariance, stationary, shares),
            fades=where(fades > 1e-9, fades, 0.0),
        )

    def correct(self, ekf: EkfState, features: Value, voltage_v: Value) -> EkfState:
        """The measurement update. With no voltage, or an absurd one, the count goes on alone."""
        k, x, reach = self.k, ekf.estimates, self.k["slope_reach"]
        soc, currents_a = ekf.soc.clip(*self.soc_range), self.branch_currents_a(ekf, features)
        model_v, docv_dsoc, ohms = self._respond(features, soc, currents_a)
        # Under load in the cold the model is far steeper than the OCV, so it is tried again.
        probe = where(soc + reach <= self.soc_range[1], reach, -reach)
        dv_dsoc = (self._respond(features, soc + probe, currents_a).voltage_v - model_v) / probe

        drops_v, faded_ohms = ohms * currents_a, (ohms @ self.to_branches.T) * ekf.fades
        by_resistance, by_history = drops_v.row_sum(), faded_ohms.row_sum()
        by_polarisation = (drops_v @ self.to_branches.T).row_sum()
        by_recent = (faded_ohms * k["recent_shares"]).row_sum()
        jacobian = join(
            *(dv_dsoc.at_least(docv_dsoc), by_history - ohms.row_sum(), 0.0, 1.0),
            *(by_resistance, by_polarisation, by_history, by_recent),
        )
        error_v = (voltage_v - self.net.ocv.middle_v) - model_v
        explained_v = (jacobian * x).columns([BIAS, RESISTANCE, POLARISATION]).row_sum()
        load_v, start_v = k["noise_share"] * by_resistance, k["start_noise_a"] * by_recent
        bent_v = k["bend_v"] * ekf.soc_variance
        noise = (k["noise_variance"] + load_v * load_v + start_v * start_v) / self.dt_s
        change, covariance = TRIANGLE.update(
            ekf.covariance,
            jacobian,
            noise + bent_v * bent_v,
            error_v - explained_v,
            believed=abs(error_v) <= k["largest_error_v"],
            tempered=self._capped,
        )
        ekf = ekf.moved(change)
        estimates = ekf.estimates.with_columns([SOC], ekf.soc.clip(*self.soc_range))
        return ekf._replace(estimates=estimates, covariance=covariance)

    def branch_currents_a(self, ekf: EkfState, features: Value) -> Value:
        """The model's filters run on the current as it is read. These are the true currents."""
        offset_a, history_a, recent_a = (
            ekf.estimates.columns([i]) for i in (OFFSET, HISTORY, RECENT)
        )
        unseen_a = ekf.start_loads_a + (history_a + offset_a) + recent_a * self.k["recent_shares"]
        currents_a = features.columns(self.net.branches) - offset_a
        return currents_a + (ekf.fades * unseen_a) @ self.to_branches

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
