"""Steps a vehicle's models for every cell, from samples that come at any rate."""

import base64
from typing import Annotated, Any

import numpy as np
from pydantic import BaseModel, PlainSerializer, PlainValidator

from cellsmith.common.arrays import FloatArray
from cellsmith.dashboard.vehicle import Vehicle

PERIOD_SLACK = 1e-3


def _packed(array: FloatArray | None) -> list[Any] | None:
    if array is None:
        return None
    kind = "<f4" if array.dtype == np.float32 else "<f8"
    return [kind, array.shape, base64.b64encode(array.astype(kind).tobytes()).decode()]


def _unpacked(stored: Any) -> FloatArray | None:
    if stored is None:
        return None
    kind, shape, text = stored
    return np.frombuffer(base64.b64decode(text), kind).reshape(shape).copy()


StoredArray = Annotated[Any, PlainValidator(_unpacked), PlainSerializer(_packed)]


class Cells(BaseModel):
    """Signals are `[C-rate, temperature, voltage][cell]`, with NaN for a missing voltage."""

    last: StoredArray = None
    sums: StoredArray = None  # Of the signals over the part of a period that has passed.
    summed_s: float = 0.0
    estimator_state: StoredArray = None
    voltage_state: StoredArray = None
    outputs: StoredArray = None  # `[cell, the estimator's output]`

    def advance(self, vehicle: Vehicle, signals: FloatArray, dt_s: float, share: float) -> None:
        """Samples further apart than a period are joined by straight lines."""
        period_s = vehicle.spec.period_s
        if self.last is None:
            self.estimator_state = vehicle.estimator.fresh_state(signals.shape[1])
            if vehicle.limiter:
                self.voltage_state = vehicle.limiter.model.fresh_state(signals.shape[1])
            self.last, self.sums, dt_s = signals, np.zeros_like(signals), period_s
        pieces = max(round(dt_s / period_s), 1)
        for piece in range(1, pieces + 1):
            between = signals + (self.last - signals) * (1 - piece / pieces)
            values, left_s = signals if piece == pieces else between, dt_s / pieces
            while left_s > 0:
                taken_s = min(left_s, period_s - self.summed_s)
                self.sums, self.summed_s = self.sums + taken_s * values, self.summed_s + taken_s
                left_s -= taken_s
                if self.summed_s >= period_s * (1 - PERIOD_SLACK):
                    self._step(vehicle, self.sums / self.summed_s, share)
                    self.sums, self.summed_s = np.zeros_like(signals), 0.0
        self.last = signals

    def _step(self, vehicle: Vehicle, means: FloatArray, share: float) -> None:
        c_rate, temperature_c, voltage_v = means
        # To the estimator an aged cell is a new one that is worked harder.
        current_a = c_rate * vehicle.spec.capacity_ah / share
        signals = {"current_a": current_a, "temperature_c": temperature_c, "voltage_v": voltage_v}
        self.outputs, self.estimator_state = vehicle.estimator(signals, self.estimator_state)
        if limiter := vehicle.limiter:
            signals |= {"current_a": c_rate * limiter.spec.capacity_ah, "soc": self.outputs[:, 0]}
            _, self.voltage_state = limiter.model(signals, self.voltage_state)
