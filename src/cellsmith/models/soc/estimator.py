"""What every SOC estimator provides."""

from abc import ABC, abstractmethod
from copy import copy
from dataclasses import dataclass
from typing import ClassVar, Self

from cellsmith.common.arrays import FloatArray
from cellsmith.models.constants import float_bytes
from cellsmith.models.soc.constants import shared_constants
from cellsmith.models.soc.spec import EstimatorSpec, Output


@dataclass(frozen=True)
class Estimate:
    """Arrays are `[run, time]`. Each row's estimate has seen that row's readings."""

    soc: FloatArray
    soc_std: FloatArray | None = None
    current_offset_a: FloatArray | None = None  # What the sensor reads above the truth.


class Estimator(ABC):
    takes_hint: ClassVar[bool] = False
    outputs: ClassVar[tuple[Output, ...]] = ("soc",)  # The fields that its estimates have.

    def __init__(self, spec: EstimatorSpec) -> None:
        self.spec = spec
        self.hint: float | None = None

    def starting_at(self, soc: float | None) -> Self:
        """The same estimator, told where each run starts. Training and scoring never tell it."""
        told = copy(self)
        told.hint = soc
        return told

    @property
    def why_no_c(self) -> str | None:
        """None if it can be exported."""
        return None

    def constants(self) -> dict[str, FloatArray]:
        """Every constant in the C but a net's layers."""
        return shared_constants(self.spec)

    def layers(self) -> dict[str, FloatArray]:
        """The C's fully connected layers. Each has a row for each output: bias, then weights."""
        return {}

    @property
    def constant_bytes(self) -> int:
        """What the byte budget is held against."""
        return float_bytes(self.constants() | self.layers())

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
