"""What an estimator reads, and the readings that it flags or refuses. It needs no PyTorch."""

import numpy as np
import pandas as pd

from cellsmith.cell.spec import InputSpec
from cellsmith.common.arrays import FloatArray
from cellsmith.soc.estimators.spec import EstimatorSpec

READINGS = ("current_a", "temperature_c", "voltage_v")
# The C refuses a NaN, so a voltage that is known to be missing has a value of its own.
NO_VOLTAGE = -32768.0
POSSIBLE_VOLTAGE_FACTOR = 2.0  # Of the highest OCV.


class SocInputs(InputSpec):
    reads_temperature: bool

    @classmethod
    def of(cls, spec: EstimatorSpec) -> "SocInputs":
        part = spec.voltage_model or spec.net
        curve_v = (min(spec.ocv.voltage_v), max(spec.ocv.voltage_v))
        return cls(
            period_s=spec.period_s,
            capacity_ah=spec.capacity_ah,
            ranges={"voltage_v": curve_v, **spec.ranges},
            ocv=spec.ocv,
            reads_temperature="temperature_c" in spec.ranges
            and any("temperature_c" in name for name in (part.features if part else ())),
        )

    @property
    def inputs(self) -> list[str]:
        return [one for one in READINGS if one != "temperature_c" or self.reads_temperature]

    def possible_range(self, signal: str) -> tuple[float, float]:
        if signal == "voltage_v":
            return 0.0, POSSIBLE_VOLTAGE_FACTOR * max(self.ocv.voltage_v)
        return super().possible_range(signal)

    def input_table(self, rows: pd.DataFrame) -> FloatArray:
        """`READINGS` in float32, as a device is handed them. One that it doesn't read is 0."""
        table = rows[self.inputs].fillna({"voltage_v": NO_VOLTAGE})
        return table.reindex(columns=READINGS, fill_value=0).to_numpy(np.float32)
