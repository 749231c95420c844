"""The parts that every model's step for NumPy and ONNX is made of. None needs PyTorch."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from cellsmith.cell.spec import ModelSpec
from cellsmith.cell.state import StateField, StateLayout, cell_fields, field_of, remainder_of
from cellsmith.learning.graph import Graph, Operand, Value, join, kahan_add, lag_gain, where
from cellsmith.signals.features import Feature
from cellsmith.signals.ocv import OcvCurve

STARTED = StateField("started", "0 before the first step. The C has an init function instead.")

Fields = str | tuple[str, ...]
Updates = dict[Fields, Operand]


@dataclass(frozen=True)
class StateMatrix:
    """The states of any number of cells, read and replaced by the names of their fields."""

    layout: StateLayout
    matrix: Value

    @classmethod
    def of(cls, graph: Graph, layout: StateLayout) -> "StateMatrix":
        return cls(layout, graph.input("state", layout.width))

    @property
    def started(self) -> Value:
        return self[STARTED.name] > 0.0

    def __getitem__(self, fields: Fields) -> Value:
        return self.matrix.columns(self._columns(fields))

    def replaced(self, updates: Updates) -> "StateMatrix":
        """The state after a step, which has then started."""
        updates = {**updates, STARTED.name: 1.0}
        written = [column for fields in updates for column in self._columns(fields)]
        kept = [column for column in range(self.layout.width) if column not in written]
        parts = join(self.matrix.columns(kept), *updates.values())
        assert parts.width == self.layout.width, "Each update is as wide as its fields."
        return StateMatrix(self.layout, parts.columns(np.argsort([*kept, *written])))

    def _columns(self, fields: Fields) -> list[int]:
        return self.layout.columns(*([fields] if isinstance(fields, str) else fields))


def step_layout(spec: ModelSpec, units: int = 0) -> StateLayout:
    """The state of a voltage model's ONNX. A lag's column does not depend on `units`."""
    # Power limits read a lag from the state of stored ONNX files too, which have these columns.
    reserved = StateField("reserved", count=len(spec.inputs))
    return StateLayout([STARTED, reserved, *cell_fields(spec.feature_list(), units)])


def step_features(
    features: Sequence[Feature], signals: Mapping[str, Value], state: StateMatrix, dt_s: Any
) -> tuple[Value, Updates]:
    """A column for each feature, and the fields of the state that the step changes."""
    updates: Updates = {}
    sources = {}
    for feature in features:
        sources[feature] = signal = signals[feature.signal]
        if feature.differenced:
            last = field_of(Feature(feature.signal))
            sources[feature] = where(state.started, (signal - state[last]) / dt_s, 0.0)
            updates[last] = signal
    lags = [feature for feature in features if feature.has_memory]
    plain = [feature for feature in features if not feature.has_memory]
    parts = [sources[feature] for feature in plain]
    if lags:
        fields = tuple(map(field_of, lags))
        remainders = tuple(map(remainder_of, fields))
        goals = join(*(lag.goal(sources[lag]) for lag in lags))
        gains = join(goals.columns([]), *(lag_gain(f.elapsed(sources[f], dt_s)) for f in lags))
        before = where(state.started, state[fields], goals * [f.starts_at_signal for f in lags])
        after, remainder = kahan_add(before, state[remainders], (goals - before) * gains)
        updates |= {fields: after, remainders: remainder}
        parts.append(after)
    return join(*parts).columns(map([*plain, *lags].index, features)), updates


def docv_dsoc(ocv: Callable[[Any], Any], low_soc: Any, high_soc: Any) -> Any:
    """dOCV/dSOC as the chord between two SOCs, which corners upset less than a tangent."""
    return (ocv(high_soc) - ocv(low_soc)) / (high_soc - low_soc)


class OcvTable:
    """The OCV curve in float32, as the C holds it.

    Voltages are taken from the middle knot's. Near 3.3 V, float32 is too coarse for the slope of
    a flat curve, which is the difference of two of them.
    """

    def __init__(self, curve: OcvCurve) -> None:
        self._soc, voltage_v = np.array([curve.soc, curve.voltage_v], np.float32).astype(float)
        self.middle_v = voltage_v[len(voltage_v) // 2]
        self._above_v = voltage_v - self.middle_v

    def above_middle_v(self, soc: Value) -> Value:
        return soc.graph.interpolate(soc, self._soc, self._above_v)

    def soc_at(self, above_middle_v: Value) -> Value:
        """The curve, read backwards. A flat segment is given the least of slopes."""
        rising_v = self._above_v + 1e-9 * np.arange(len(self._soc))
        return above_middle_v.graph.interpolate(above_middle_v, rising_v, self._soc)

    def with_slope(self, soc: Value) -> tuple[Value, Value]:
        """For any number of columns, with the slope of each one's segment. The ends run on."""
        slopes = np.diff(self._above_v) / np.diff(self._soc)
        inner, graph = self._soc[1:-1], soc.graph
        slope = join(
            *(
                where(column >= inner, 1.0, 0.0) @ np.diff(slopes)[:, None] + slopes[0]
                for column in soc.split([1] * soc.width)
            )
        )
        held = soc.clip(*self._soc[[0, -1]])
        columns = (
            graph.interpolate(one, self._soc, self._above_v) for one in held.split([1] * soc.width)
        )
        return join(*columns) + slope * (soc - held), slope

    def docv_dsoc(self, soc: Value, reach: Operand) -> Value:
        """The chord is kept within the curve."""
        first, last = self._soc[[0, -1]]
        middle = soc.clip(first, last)
        low, high = np.maximum(middle - reach, first), np.minimum(middle + reach, last)
        return docv_dsoc(self.above_middle_v, low, high)
