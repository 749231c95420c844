"""Everything about a model but its weights."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from pydantic import PositiveInt

from cellsmith.cell.band import OUT_OF_RANGE_FACTOR
from cellsmith.cell.health import Health
from cellsmith.common.arrays import BoolArray, FloatArray
from cellsmith.learning.integer import NumberFormat
from cellsmith.logs.repairs import CELL_TEMPERATURE_RANGE_C
from cellsmith.signals.basis import Basis
from cellsmith.signals.coverage import bands_of
from cellsmith.signals.features import SIGNALS, Feature

Shape = tuple[PositiveInt, ...]

Readings: TypeAlias = Mapping[str, Any] | pd.DataFrame  # Arrays of one length, by signal.

POSSIBLE_SOC = (-0.5, 1.5)
POSSIBLE_CURRENT_FACTOR = 20.0


class InputSpec(Basis, ABC):
    """What a model reads, and the readings that it flags or refuses."""

    @property
    @abstractmethod
    def inputs(self) -> list[str]:
        """The signals that the model reads."""

    @abstractmethod
    def input_table(self, rows: pd.DataFrame) -> FloatArray:
        """Current, temperature, and whichever of SOC and voltage it reads, in float32."""

    @property
    def further_inputs(self) -> dict[str, float]:
        """Any other inputs of its ONNX, with their values in an unbroken log."""
        return {}

    def possible_range(self, signal: str) -> tuple[float, float]:
        """Beyond this a reading is a fault of the sensor, not a state of the cell."""
        if signal == "current_a":
            limit_a = POSSIBLE_CURRENT_FACTOR * max(
                *map(abs, self.ranges[signal]), self.capacity_ah
            )
            return -limit_a, limit_a
        return POSSIBLE_SOC if signal == "soc" else CELL_TEMPERATURE_RANGE_C

    @property
    def is_mapped(self) -> bool:
        """Whether its temperature and SOC are also judged together, on the coverage map."""
        return self.coverage is not None and {"temperature_c", "soc"} <= set(self.inputs)

    def off_the_map(self, readings: Readings) -> BoolArray:
        """For each reading, whether the fitted logs do not cover its temperature at its SOC."""
        if self.coverage is None or not self.is_mapped:
            return np.zeros(len(readings["current_a"]), bool)
        return ~self.coverage.covered[bands_of(readings["temperature_c"], readings["soc"])]

    def out_of_range(self, readings: Readings) -> BoolArray:
        """Where the C's status is OUT_OF_RANGE: off the map, or an input is untrained or NaN."""
        values = np.array([readings[signal] for signal in self.inputs], np.float32).T
        low, high = np.array([self.ranges[signal] for signal in self.inputs], np.float32).T
        return ~((values >= low) & (values <= high)).all(axis=1) | self.off_the_map(readings)

    def outside_trained_range(self, rows: pd.DataFrame) -> pd.DataFrame:
        """For each input, the rows in which it is outside its trained range."""
        known = {signal: rows[signal].fillna(self.ranges[signal][0]) for signal in self.inputs}
        return pd.DataFrame({name: ~one.between(*self.ranges[name]) for name, one in known.items()})


class ModelSpec(InputSpec):
    family: str
    shape: Shape  # The widths of the hidden layers, or the size of a circuit's tables.
    features: tuple[str, ...]
    number_format: NumberFormat = "float32"  # Of the layers' weights in the C.

    def feature_list(self) -> list[Feature]:
        return [Feature.named(name) for name in self.features]

    @property
    def inputs(self) -> list[str]:
        read = {"current_a", "soc", *(feature.signal for feature in self.feature_list())}
        return [signal for signal in SIGNALS if signal in read]

    def open_circuit_v(self, soc: FloatArray) -> FloatArray:
        """With the SOC held to its trained range."""
        return self.ocv(np.clip(soc, *self.ranges["soc"]))

    def band_factor(self, readings: Readings) -> FloatArray:
        """What the error band is widened by. A model of release 0.1.0 keeps the band it had."""
        widens = self.out_of_range(readings) & (self.coverage is not None)
        return np.where(widens, OUT_OF_RANGE_FACTOR, 1.0)

    def aged_v(self, rows: pd.DataFrame, voltage_v: FloatArray, health: Health) -> FloatArray:
        return self.with_health_v(rows["soc"].to_numpy(np.float32), voltage_v, health)

    def with_health_v(self, soc: FloatArray, voltage_v: FloatArray, health: Health) -> FloatArray:
        """The resistance scales all that the model adds to the OCV."""
        return voltage_v + (health.resistance - 1) * (voltage_v - self.open_circuit_v(soc))

    def input_table(self, rows: pd.DataFrame) -> FloatArray:
        """`SIGNALS` in float32, as a device is handed them. Those that it doesn't read are 0."""
        table = np.zeros((len(rows), len(SIGNALS)), np.float32)
        for signal in self.inputs:
            table[:, SIGNALS.index(signal)] = rows[signal]
        return table
