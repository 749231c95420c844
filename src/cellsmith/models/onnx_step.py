"""A whole model as one ONNX step, from raw signals and a state to a voltage and the next state."""

from collections.abc import Mapping, Sequence

import numpy as np
import onnx

from cellsmith.common.arrays import SECONDS_PER_HOUR
from cellsmith.models.graph import Graph, State, Value, add_keeping_digits
from cellsmith.models.voltage import VoltageModel
from cellsmith.signals.features import HELD_SIGNALS, Feature

DOC = (
    "One step of a cell model, for any number of cells. Start with a state of zeros, pass each "
    "next_state back as state, and step once every {period_s:g} s. Positive current charges."
)


def build_onnx(model: VoltageModel) -> onnx.ModelProto:
    """The state is: started or not, the last signals, each filter's two parts, the net's own."""
    spec, net, graph = model.spec, model.net, Graph()
    raw, state = {signal: graph.input(signal) for signal in spec.inputs}, State(graph)
    started = state.take()
    state.keep(started * 0.0 + 1.0)
    held = {n: v.clip(*spec.ranges[n]) if n in HELD_SIGNALS else v for n, v in raw.items()}
    features = feature_step(net.features, held, started, state, spec.period_s)
    dynamic_v, net_state = net.onnx_step(features, state.take(net.state_size))
    state.keep(net_state)
    outputs = {
        "voltage_v": (held["soc"].interpolated(spec.ocv.soc, spec.ocv.voltage_v) + dynamic_v, 1),
        "next_state": state.finish(),
    }
    return graph.finish(outputs, DOC.format(period_s=spec.period_s))


def feature_step(
    features: Sequence[Feature],
    held: Mapping[str, Value],
    started: Value,
    state: State,
    period_s: float,
) -> Value:
    """A column for each feature, from the signals. `started` is 0 in a cell's first step."""
    graph, names = started.graph, list(held)
    filters = [feature for feature in features if feature.has_memory]
    previous, mean, remainder = map(state.take, (len(names), len(filters), len(filters)))
    signals = graph.join(*held.values())
    change = (signals - previous) * started / period_s
    # The signals and then their changes are what features are made of.
    sources = graph.join(signals, change)

    def source(feature: Feature) -> int:
        return names.index(feature.signal) + feature.differenced * len(names)

    if filters:
        sample = sources.columns([source(feature) for feature in filters])
        mean, remainder = _filter_step(filters, sample, started, mean, remainder, period_s)
        sources = graph.join(sources, mean)
    state.keep(signals, mean, remainder)
    return sources.columns(
        [2 * len(names) + filters.index(f) if f.has_memory else source(f) for f in features]
    )


def _filter_step(
    filters: list[Feature],
    sample: Value,
    started: Value,
    mean: Value,
    remainder: Value,
    period_s: float,
) -> tuple[Value, Value]:
    by_time = [period_s / f.time_constant_s if f.time_constant_s else 0.0 for f in filters]
    by_charge = [
        period_s / (SECONDS_PER_HOUR * f.hysteresis_ah) if f.hysteresis_ah else 0.0 for f in filters
    ]
    is_hysteresis = np.array(by_charge) > 0
    elapsed = sample.apply("Abs") * by_charge
    # ONNX has no expm1, and 1 - exp(-x) loses a small x. This equals it, and does not.
    half = (elapsed * 0.5).apply("Tanh")
    gain = half * 2.0 / (half + 1.0) - np.expm1(-np.array(by_time))
    goal = sample.apply("Sign") * is_hysteresis + sample * ~is_hysteresis
    mean = mean + goal * (started * -1.0 + 1.0) * [f.starts_at_signal for f in filters]
    return add_keeping_digits(mean, remainder, (goal - mean) * gain)
