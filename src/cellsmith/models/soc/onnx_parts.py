"""What the ONNX steps of all estimators share."""

from dataclasses import dataclass

from cellsmith.models.graph import State, Value

Outputs = dict[str, tuple[Value, int]]


@dataclass(frozen=True)
class Step:
    readings: dict[str, Value]  # The temperature is held to its trained range.
    has_voltage: Value
    started: Value  # 0 in a cell's first step.
    hinted: Value
    hint: Value
    state: State
