"""An estimator as one ONNX step, from raw readings and a state to SOC and the next state."""

import numpy as np
import onnx

from cellsmith.models.graph import Graph, State, Value, add_keeping_digits
from cellsmith.models.onnx_step import feature_step
from cellsmith.models.soc.estimator import Estimator
from cellsmith.models.soc.kalman import KalmanEstimator
from cellsmith.models.soc.learned import NetEstimator
from cellsmith.models.soc.onnx_kalman import kalman_step
from cellsmith.models.soc.onnx_parts import Step
from cellsmith.models.soc.sensed import NO_VOLTAGE, Sensed
from cellsmith.signals.ocv import OcvCurve

DOC = (
    "One step of an SOC estimator, for any number of cells. Start with a state of zeros, pass each "
    "next_state back as state, and step once every {period_s:g} s. Positive current charges. "
    "voltage_v may be NaN where there is none."
)
HINT_DOC = " To start at a known SOC, set the first two numbers of the state to 1 and that SOC."
FLAT_V = 1e-12


def build_soc_onnx(estimator: Estimator) -> onnx.ModelProto:
    sensed, graph = Sensed.of(estimator.spec), Graph()
    readings, state = {signal: graph.input(signal) for signal in sensed.inputs}, State(graph)
    hinted, hint, started = state.take(), state.take(), state.take()
    state.keep(hinted, hint, started * 0.0 + 1.0)
    has_voltage = readings["voltage_v"].flag("GreaterOrEqual", 0.0)
    readings["voltage_v"] = has_voltage.choose(readings["voltage_v"], NO_VOLTAGE)
    if "temperature_c" in readings:
        readings["temperature_c"] = readings["temperature_c"].clip(*sensed.ranges["temperature_c"])
    step = Step(readings, has_voltage, started, hinted, hint, state)
    if isinstance(estimator, KalmanEstimator):
        outputs = kalman_step(estimator, step)
    else:
        if isinstance(estimator, NetEstimator):
            soc = _net(estimator, step)
        else:
            soc = {"counting": _counting, "ocv": _look_up}[estimator.spec.kind](estimator, step)
        outputs = {"soc": (soc.clip(0.0, 1.0), 1), "next_state": state.finish()}
    doc = DOC.format(period_s=sensed.period_s) + HINT_DOC * estimator.takes_hint
    return graph.finish(outputs, doc)


def _net(estimator: NetEstimator, step: Step) -> Value:
    net, state = estimator.twin(), step.state
    last_v = step.started.choose(state.take(), estimator.constants()["middle_v"])
    held_v = step.has_voltage.choose(step.readings["voltage_v"], last_v)
    state.keep(held_v)
    signals = step.readings | {"voltage_v": held_v}
    features = feature_step(net.features, signals, step.started, state, estimator.spec.period_s)
    soc, units = net.onnx_step(features, state.take(net.state_size))
    state.keep(units)
    return soc


def _look_up(estimator: Estimator, step: Step) -> Value:
    last = step.started.choose(step.state.take(), 0.5)
    soc = step.has_voltage.choose(_rested_soc(estimator.spec.ocv, step.readings["voltage_v"]), last)
    step.state.keep(soc)
    return soc


def _counting(estimator: Estimator, step: Step) -> Value:
    rested = _rested_soc(estimator.spec.ocv, step.readings["voltage_v"])
    first = step.hinted.choose(step.hint, step.has_voltage.choose(rested, 0.5))
    soc, remainder = step.started.choose(step.state.take(), first), step.state.take()
    soc_per_a = estimator.constants()["soc_per_as"] * estimator.spec.period_s
    soc, remainder = add_keeping_digits(soc, remainder, step.readings["current_a"] * soc_per_a)
    step.state.keep(soc, remainder)
    return soc


def _rested_soc(ocv: OcvCurve, voltage_v: Value) -> Value:
    """A segment counts in full from its upper end on, even a flat one."""
    knots_v = np.array(ocv.voltage_v, np.float32)
    short = ((voltage_v - knots_v[1:]) / np.maximum(np.diff(knots_v), FLAT_V)).clip(-1.0, 0.0)
    return (short @ np.diff(ocv.soc)[:, None] + ocv.soc[-1]).clip(0.0, 1.0)
