"""A batch of samples, as it is sent and as it is kept."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import ConfigDict, Field

from cellsmith.common.arrays import FloatArray
from cellsmith.common.errors import InputError
from cellsmith.common.records import Record
from cellsmith.logs.repairs import CELL_TEMPERATURE_RANGE_C

MOST_SAMPLES = 600
MOST_BYTES = 2_000_000
Volts = Annotated[float, Field(ge=-1e6, le=1e6)]
Celsius = Annotated[float, Field(ge=CELL_TEMPERATURE_RANGE_C[0], le=CELL_TEMPERATURE_RANGE_C[1])]


class RefusedError(InputError):
    """A request that changes nothing. `cause` is one word, for programs."""

    def __init__(self, status: int, cause: str, detail: str) -> None:
        super().__init__(detail)
        self.status, self.cause = status, cause


class Sample(Record):
    model_config = ConfigDict(strict=True)

    time_s: float = Field(ge=0, description="Seconds since 1970, UTC.")
    current_a: float = Field(description="The pack's current. Positive charges.")
    voltages_v: list[Volts | None] = Field(description="One for each cell in series, or null.")
    temperatures_c: list[Celsius] = Field(
        min_length=1, max_length=1000, description="One for each cell, or any number of probes."
    )
    speed_kmh: float | None = Field(None, ge=-500, le=500)
    ambient_c: Celsius | None = None
    plugged_in: bool | None = Field(None, description="By default it is told from the current.")


class Batch(Record):
    samples: list[Sample] = Field(min_length=1, description="In order of time.")


@dataclass(frozen=True, eq=False)
class Reading:
    """A sample, with NaN for a missing voltage."""

    time_s: float
    current_a: float
    voltages_v: FloatArray
    temperatures_c: FloatArray
    speed_kmh: float | None = None
    ambient_c: float | None = None
    plugged_in: bool | None = None

    @classmethod
    def of(cls, sample: Sample) -> "Reading":
        return cls.from_row(tuple(value for _, value in sample))

    @classmethod
    def from_row(cls, row: tuple) -> "Reading":
        time_s, current_a, *arrays, speed_kmh, ambient_c, plugged_in = row
        voltages_v, temperatures_c = (
            np.frombuffer(one, "<f4") if isinstance(one, bytes) else np.array(one, "<f4")
            for one in arrays
        )
        plugged_in = None if plugged_in is None else bool(plugged_in)
        return cls(time_s, current_a, voltages_v, temperatures_c, speed_kmh, ambient_c, plugged_in)

    def row(self) -> tuple:
        arrays = (one.astype("<f4").tobytes() for one in (self.voltages_v, self.temperatures_c))
        return self.time_s, self.current_a, *arrays, self.speed_kmh, self.ambient_c, self.plugged_in
