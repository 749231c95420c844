"""What imperfect sensors do to a log. Training and scoring inject the same faults."""

from dataclasses import dataclass

import numpy as np
from pydantic import NonNegativeFloat

from cellsmith.common.arrays import FloatArray
from cellsmith.common.records import Record


@dataclass(frozen=True)
class SensorErrors:
    """The errors of a cell's sensors. Each is what the sensor reads above the truth."""

    current_offset_a: float = 0.0
    current_gain: float = 0.0  # 0.02 reads 2 % too much.
    voltage_offset_v: float = 0.0
    temperature_offset_c: float = 0.0

    def applied(
        self, voltage_v: FloatArray, current_a: FloatArray, temperature_c: FloatArray
    ) -> tuple[FloatArray, FloatArray, FloatArray]:
        return (
            voltage_v + self.voltage_offset_v,
            current_a * (1 + self.current_gain) + self.current_offset_a,
            temperature_c + self.temperature_offset_c,
        )


class SensorTolerances(Record):
    """The largest errors that an estimator is trained to bear."""

    current_offset_c_rate: NonNegativeFloat = 0.11
    current_gain: NonNegativeFloat = 0.02
    voltage_offset_v: NonNegativeFloat = 0.004
    temperature_offset_c: NonNegativeFloat = 5.0

    def largest(self, capacity_ah: float) -> FloatArray:
        """The largest errors, in the order of the fields of `SensorErrors`."""
        offset_a = self.current_offset_c_rate * capacity_ah
        return np.array(
            [offset_a, self.current_gain, self.voltage_offset_v, self.temperature_offset_c]
        )

    def drawn(self, capacity_ah: float, random: np.random.Generator) -> SensorErrors:
        """Draw all four errors at once. Small errors are likelier than large ones."""
        shares = random.triangular(-1, 0, 1, 4)
        return SensorErrors(*(shares * self.largest(capacity_ah)).tolist())
