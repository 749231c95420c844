"""What every SOC estimator provides."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

from cellsmith.common.arrays import FloatArray
from cellsmith.models.soc.spec import EstimatorSpec

BYTES_PER_NUMBER = 4


@dataclass(frozen=True)
class Estimate:
    """Arrays are `[run, time]`. Each row's estimate has seen that row's readings."""

    soc: FloatArray
    soc_std: FloatArray | None = None
    current_offset_a: FloatArray | None = None  # What the sensor reads above the truth.


class Estimator(ABC):
    def __init__(self, spec: EstimatorSpec) -> None:
        self.spec = spec

    @property
    @abstractmethod
    def constant_bytes(self) -> int:
        """What the byte budget is held against."""

    @property
    def weight_count(self) -> int:
        """The numbers that were fitted, the OCV curve aside."""
        return 0

    @abstractmethod
    def run(
        self, voltage_v: FloatArray, current_a: FloatArray, temperature_c: FloatArray
    ) -> Estimate:
        """Arrays are `[run, time]` at the spec's period, and every run starts afresh.

        A voltage may be NaN where there is none. So may the temperature, if training had none.
        """
