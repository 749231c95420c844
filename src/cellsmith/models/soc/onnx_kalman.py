"""The Kalman filter of `kalman.py` in ONNX. A cell's covariance is one row, of STATES² numbers."""

from typing import NamedTuple

import numpy as np

from cellsmith.models.circuit import Circuit
from cellsmith.models.graph import Value, add_keeping_digits
from cellsmith.models.monotone import MonotoneCircuit
from cellsmith.models.onnx_step import feature_step
from cellsmith.models.soc.kalman import (
    BIAS,
    BISECTIONS,
    COUNT,
    HISTORY,
    OFFSET,
    POLARISATION,
    RECENT,
    RESISTANCE,
    SOC,
    STATES,
    KalmanEstimator,
)
from cellsmith.models.soc.onnx_parts import Outputs, Step
from cellsmith.signals.features import Feature

SIZE = len(STATES)
ROW, COLUMN = np.indices((SIZE, SIZE)).reshape(2, -1)
UNIT = np.eye(SIZE)
DIAGONAL = UNIT[:, ROW] * UNIT[:, COLUMN]  # From a variance for each state to a covariance.
ERRORS = slice(OFFSET, POLARISATION + 1)


class Response(NamedTuple):
    voltage_v: Value  # Above the OCV curve's middle knot.
    slope_v: Value
    ohms: Value


class Belief(NamedTuple):
    soc: Value
    soc_remainder: Value
    estimates: Value  # Of the other states. The column of SOC is zero.
    covariance: Value
    start_loads_a: Value
    fades: Value


def kalman_step(estimator: KalmanEstimator, step: Step) -> Outputs:
    kalman, state, graph = _Filter(estimator), step.state, step.started.graph
    current_a, voltage_v = step.readings["current_a"], step.readings["voltage_v"]
    signals = {n: v for n, v in step.readings.items() if n != "voltage_v"} | {"soc": current_a * 0}
    features = feature_step(kalman.features, signals, step.started, state, kalman.period_s)

    # Readings that have not changed since the first are stale, and are passed over.
    readings = graph.join(*step.readings.values())
    last, running = state.take(len(step.readings)), state.take()
    moved = (readings - last).apply("Abs").row_sum() + running
    stale = step.started * moved.flag("Equal", 0.0)
    state.keep(readings, step.started)

    widths = [1, 1, SIZE, SIZE**2, len(kalman.loads), len(kalman.loads)]
    edges, stored = np.cumsum([0, *widths]), state.take(sum(widths))
    fresh = step.started.flag("Equal", 0.0)
    whole = graph.where(fresh, lambda: graph.join(*kalman.start(features, step)), stored)
    belief = Belief(*(whole.columns(range(*edges[i : i + 2])) for i in range(len(widths))))
    after = graph.join(*kalman.correct(kalman.predict(belief, current_a), features, voltage_v))
    state.keep(after)

    shown = stale.choose(stored, after)
    factor, floor = kalman.k["reported_variance"]
    variance = (shown.columns([edges[3]]) * factor + floor).apply("Relu")
    return {
        "soc": (shown.columns([0]).clip(0.0, 1.0), 1),
        "soc_std": (variance.apply("Sqrt"), 1),
        "current_offset_a": (shown.columns([edges[2] + OFFSET]), 1),
        "next_state": state.finish(unchanged=stale),
    }


class _Filter:
    def __init__(self, estimator: KalmanEstimator) -> None:
        self.k = {name: table.astype(float) for name, table in estimator.constants().items()}
        self.net, self.period_s = estimator.model.net, estimator.spec.period_s
        # Voltages are taken from this knot's. Near 3.3 V, float32 is too coarse for a flat slope.
        self.middle = len(self.k["ocv_v"]) // 2
        self.middle_v = self.k["ocv_v"][self.middle]
        self.features = self.net.features
        self.loads = [i for i, feature in enumerate(self.features) if feature.is_load]
        self.soc = self.features.index(Feature("soc"))
        self.seconds = np.array([self.features[i].time_constant_s or 0.0 for i in self.loads])
        self.filtered = self.seconds > 0
        self.held_shares, self.recent_shares = np.ones((2, len(self.loads)))
        self.held_shares[self.filtered] = self.k["held_shares"]
        self.recent_shares[self.filtered] = self.k["recent_shares"]
        self.variances, self.lost = np.zeros((2, SIZE))
        self.variances[ERRORS] = self.k["error_variances"]
        self.lost[ERRORS] = self.period_s / (self.period_s + self.k["error_memories_s"])

    def start(self, features: Value, step: Step) -> Belief:
        k, current_a, (low, high) = self.k, step.readings["current_a"], self.k["trained_soc"]
        rested = features * [not feature.hysteresis_ah for feature in self.features]
        loaded = current_a * current_a / (current_a * current_a + k["loaded_a"] ** 2)
        soc = step.hinted.choose(step.hint, (low + high) / 2)
        stride = step.hinted.choose(0.0, step.has_voltage * ((high - low) / 4))
        measured_v = step.readings["voltage_v"] - self.middle_v
        for _ in range(BISECTIONS):
            driven = ((soc - 1.0) / -k["full_depth"]).clip(0.0, 1.0)
            typical_a = driven * loaded * k["typical_a"]
            loads_a = (current_a - typical_a) * self.held_shares + typical_a
            model_v = self.response(rested, soc, loads_a).voltage_v
            soc = soc + stride * (measured_v - model_v).apply("Sign")
            stride = stride * 0.5
        doubt = driven * (loaded * (1 - k["rested_share"]) + k["rested_share"])
        variances = step.hinted.choose(*k["soc_variances"][::-1]) * UNIT[SOC] + self.variances
        variances += doubt * doubt * (k["unseen_variances"] @ UNIT[[HISTORY, RECENT]])
        zero = soc * 0.0
        return Belief(
            soc, zero, zero * UNIT[SOC], variances @ DIAGONAL, loads_a, zero + self.filtered
        )

    def predict(self, belief: Belief, current_a: Value) -> Belief:
        estimates, covariance = belief.estimates, belief.covariance
        soc_per_a = self.period_s * self.k["soc_per_as"]
        count = estimates.columns([COUNT]) + 1.0
        per_count = (current_a - estimates.columns([OFFSET])) * soc_per_a
        per_offset = count * -soc_per_a
        soc, remainder = add_keeping_digits(belief.soc, belief.soc_remainder, per_count * count)
        row = per_offset * covariance.columns(np.flatnonzero(ROW == OFFSET).tolist())
        row += per_count * covariance.columns(np.flatnonzero(ROW == COUNT).tolist())
        corner = per_offset * row.columns([OFFSET]) + per_count * row.columns([COUNT])
        corner += self.k["soc_drift_per_s"] * self.period_s
        to_row_and_column = UNIT[:, COLUMN] * (ROW == SOC) + UNIT[:, ROW] * (COLUMN == SOC)
        covariance += row @ to_row_and_column + corner * DIAGONAL[SOC]

        lost = 1 - np.outer(1 - self.lost, 1 - self.lost).ravel()
        covariance -= (covariance - self.variances @ DIAGONAL) * lost
        fades = belief.fades * np.exp(-self.period_s / np.maximum(self.seconds, 1e-9))
        return Belief(
            soc,
            remainder,
            estimates - estimates * self.lost,
            covariance,
            belief.start_loads_a,
            fades * fades.flag("Greater", 1e-9),
        )

    def correct(self, belief: Belief, features: Value, voltage_v: Value) -> Belief:
        k, estimates, fades = self.k, belief.estimates, belief.fades
        offset_a, history_a, recent_a = (estimates.columns([i]) for i in (OFFSET, HISTORY, RECENT))
        unseen_a = belief.start_loads_a + (history_a + offset_a) + recent_a * self.recent_shares
        loads_a = features.columns(self.loads) - offset_a + fades * unseen_a
        soc, (reach,) = belief.soc.clip(*k["trained_soc"]), k["slope_reach"]
        model_v, ocv_slope_v, ohms = self.response(features, soc, loads_a)
        probe = (soc + reach).flag("LessOrEqual", k["trained_soc"][1]).choose(reach, -reach)
        slope_v = (self.response(features, soc + probe, loads_a).voltage_v - model_v) / probe
        slope_v = slope_v.apply("Max", ocv_slope_v)
        # Each load's part in what one unit of each state does to the voltage.
        every = np.ones(len(self.loads))
        by_drop = np.outer(every, UNIT[RESISTANCE]) + np.outer(self.filtered, UNIT[POLARISATION])
        by_faded = np.outer(every, UNIT[HISTORY] + UNIT[OFFSET])
        by_faded += np.outer(self.recent_shares, UNIT[RECENT])
        effects = (ohms * loads_a) @ by_drop + (ohms * fades) @ by_faded
        effects += slope_v * UNIT[SOC] - ohms.row_sum() * UNIT[OFFSET] + UNIT[BIAS]

        error_v = (voltage_v - self.middle_v) - model_v
        believed = error_v.apply("Abs").flag("LessOrEqual", k["largest_error_v"])
        explained = UNIT[[BIAS, RESISTANCE, POLARISATION]].sum(axis=0)
        surprise_v = error_v - (effects * estimates * explained).row_sum()
        noises_v = effects.columns([RESISTANCE, RECENT]) * [*k["noise_share"], *k["start_noise_a"]]
        noise = (noises_v * noises_v).row_sum() + k["noise_variance"]
        link = (belief.covariance * effects.columns(COLUMN.tolist())) @ UNIT[ROW]
        variance = (link * effects).row_sum().apply("Relu") + noise / self.period_s
        bent_v = belief.covariance.columns([SOC * SIZE + SOC]) * k["bend_v"]
        variance += bent_v * bent_v
        largest_v = (variance * k["largest_surprise_squared"]).apply("Sqrt")
        surprise_v = surprise_v.apply("Min", largest_v).apply("Max", largest_v * -1.0)
        weight = believed / variance
        moves = link * (weight * surprise_v)
        soc, remainder = add_keeping_digits(belief.soc, belief.soc_remainder, moves.columns([SOC]))
        return belief._replace(
            soc=soc.clip(*k["trained_soc"]),
            soc_remainder=remainder,
            estimates=estimates + moves * (1 - UNIT[SOC]),
            covariance=belief.covariance
            - link.columns(ROW.tolist()) * link.columns(COLUMN.tolist()) * weight,
        )

    def response(self, features: Value, soc: Value, loads_a: Value) -> Response:
        """Of the voltage model, with this SOC and these loads in the place of its features'."""
        net, count, width = self.net, len(self.loads), len(self.features)
        places = {feature: width + i for i, feature in enumerate([self.soc, *self.loads])}
        features = features.graph.join(features, soc, loads_a)
        features = features.columns([places.get(i, i) for i in range(width)])
        if isinstance(net, Circuit):
            entries = net.onnx_entries(features)
            drops_v = entries.columns(range(1, 1 + len(net.terms))) * features.columns(net.terms)
            ohms = entries.columns([1 + net.terms.index(load) for load in self.loads])
            voltage_v = self._ocv(soc) + (entries.columns([0]) + drops_v.row_sum())
            return Response(voltage_v, self._chord_v(soc), ohms)
        assert isinstance(net, MonotoneCircuit)
        outputs = net.onnx_outputs(features)
        gains, first_slow = outputs * outputs, 1 + 2 * count + len(net.hystereses)
        levelled = loads_a.apply("Abs") * self.k["per_knee_a"] + 1.0
        ohms = gains.columns(range(1 + count, 1 + 2 * count)) / levelled
        ohms += gains.columns(range(1, 1 + count))
        sum_v = outputs.columns([0]) + (ohms * loads_a).row_sum()
        if net.hystereses:
            sizes_v = gains.columns(range(1 + 2 * count, first_slow))
            sum_v += (sizes_v * features.columns(net.hystereses)).row_sum()
        slow = [first_slow + net.slow.index(i) if i in net.slow else 0 for i in self.loads]
        soc_per_a = gains.columns(slow) * np.isin(self.loads, net.slow)
        surface_soc = soc + (soc_per_a * loads_a).row_sum()
        slope_v = self._chord_v(surface_soc)
        return Response(self._ocv(surface_soc) + sum_v, slope_v, ohms + soc_per_a * slope_v)

    def _ocv(self, soc: Value) -> Value:
        """Above the middle knot. Only the segments between it and `soc` add anything."""
        knots, rises_v = self.k["ocv_soc"], np.diff(self.k["ocv_v"])
        covered = ((soc - knots[:-1]) / np.diff(knots)).clip(0.0, 1.0)
        return (covered - (np.arange(len(rises_v)) < self.middle)) @ rises_v[:, None]

    def _chord_v(self, soc: Value) -> Value:
        ends, reach = self.k["ocv_soc"][[0, -1]], self.k["slope_reach"]
        low, high = ((soc.clip(*ends) + side * reach).clip(*ends) for side in (-1, 1))
        return (self._ocv(high) - self._ocv(low)) / (high - low)
