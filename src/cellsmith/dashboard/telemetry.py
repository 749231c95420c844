"""A batch of samples, as it is sent and as it is kept."""

from dataclasses import dataclass
from functools import cached_property
from typing import Annotated

import numpy as np
from pydantic import ConfigDict, Field

from cellsmith.bms.spec import POSSIBLE_C
from cellsmith.common.arrays import FloatArray
from cellsmith.common.errors import InputError
from cellsmith.common.records import Record
from cellsmith.logs.repairs import CELL_TEMPERATURE_RANGE_C
from cellsmith.packs.samples import possible_v

MOST_SAMPLES = 600
MOST_BYTES = 2_000_000
GAP_S = 120.0  # Over a longer silence nothing is assumed of a current that was changing.
SILENT_S = 600.0  # After a longer one nothing is assumed at all, and the vehicle is silent.
Sensed = Annotated[float, Field(ge=-1e6, le=1e6)]  # A broken sensor's reading is news, and is kept.


class RefusedError(InputError):
    """A request that changes nothing. `cause` is one word, for programs."""

    def __init__(self, status: int, cause: str, detail: str) -> None:
        super().__init__(detail)
        self.status, self.cause = status, cause


class Sample(Record):
    model_config = ConfigDict(strict=True)

    time_s: float = Field(ge=0, description="Seconds since 1970, UTC.")
    current_a: float = Field(description="The pack's current. Positive charges.")
    voltages_v: list[Sensed | None] = Field(description="One for each cell in series, or null.")
    temperatures_c: list[Sensed | None] = Field(
        min_length=1,
        max_length=1000,
        description="One for each cell, or any number of probes, with null for a lost one.",
    )
    speed_kmh: float | None = Field(None, ge=-500, le=500)
    ambient_c: Sensed | None = None
    plugged_in: bool | None = Field(None, description="By default it is told from the current.")


class Batch(Record):
    samples: list[Sample] = Field(min_length=1, description="In order of time.")


@dataclass(frozen=True, eq=False)
class Reading:
    """A sample, with NaN for a missing voltage or temperature."""

    time_s: float
    current_a: float
    voltages_v: FloatArray
    temperatures_c: FloatArray
    speed_kmh: float | None = None
    ambient_c: float | None = None
    plugged_in: bool | None = None

    @cached_property
    def probes_c(self) -> FloatArray:
        """The temperatures, with NaN for any that no cell could have."""
        given_c = self.temperatures_c.astype(float)
        return np.where(given_c == given_c.clip(*POSSIBLE_C), given_c, np.nan)

    @cached_property
    def known_c(self) -> FloatArray:
        return self.probes_c[np.isfinite(self.probes_c)]

    @cached_property
    def known_v(self) -> FloatArray:
        cells_v = possible_v(self.voltages_v)
        return cells_v[np.isfinite(cells_v)]

    @property
    def air_c(self) -> float | None:
        """The ambient temperature, if it is given and possible."""
        low_c, high_c = CELL_TEMPERATURE_RANGE_C
        is_known = self.ambient_c is not None and low_c <= self.ambient_c <= high_c
        return self.ambient_c if is_known else None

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

    def sample(self) -> Sample:
        """As it could have been sent."""
        fields = {name: getattr(self, name) for name in Sample.model_fields}
        for name in ("voltages_v", "temperatures_c"):
            fields[name] = [None if np.isnan(one) else float(one) for one in fields[name]]
        return Sample(**fields)

    def row(self) -> tuple:
        arrays = (one.astype("<f4").tobytes() for one in (self.voltages_v, self.temperatures_c))
        return self.time_s, self.current_a, *arrays, self.speed_kmh, self.ambient_c, self.plugged_in
