"""What every learned forecaster is: a net from records to the change in SOC at each horizon."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import pandas as pd
import torch
from pydantic import Field, PositiveFloat, PositiveInt
from torch import Tensor, nn

from cellsmith.common.arrays import FloatArray, IntArray
from cellsmith.common.records import Record
from cellsmith.forecasting.settings import Family

UNUSED = -1
POSITIONS_AT_ONCE = 200_000


class Horizons(Record):
    step_s: PositiveFloat
    horizons_min: tuple[PositiveInt, ...]
    capacity_ah: PositiveFloat


class NetSpec(Horizons):
    family: Family
    units: int = Field(ge=1, le=1024)
    recurrent_dropout: float = Field(default=0.0, ge=0, lt=1)


@dataclass(frozen=True)
class Examples:
    """A run as a net takes it. Each record is forecast at exactly one position of one example."""

    inputs: Tensor  # `[example, position, input]`
    record: IntArray  # `[example, position]`: the record that is forecast there, or UNUSED.


class ForecastNet(nn.Module, ABC):
    batch_size: ClassVar[int]

    def __init__(self, spec: NetSpec) -> None:
        super().__init__()
        self.spec = spec

    @abstractmethod
    def examples(self, records: pd.DataFrame) -> Examples: ...

    @abstractmethod
    def calibrate(self, inputs: Tensor) -> None:
        """Set the scaling from the training inputs, `[row, input]`."""

    @torch.no_grad()
    def change(self, examples: Examples) -> FloatArray:
        """`[record, horizon]`."""
        at_once = POSITIONS_AT_ONCE // examples.inputs.shape[1]
        changes = torch.cat([self(part) for part in examples.inputs.split(at_once)])
        return changes.numpy()[examples.record != UNUSED].astype(np.float64)
