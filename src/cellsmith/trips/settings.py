"""What may be chosen about the study of trips."""

from typing import Annotated, Literal

from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveInt

from cellsmith.common.records import Record
from cellsmith.learning.training_settings import TrainingSettings

Family = Literal["lstm", "gru"]
InputSet = Literal["full", "small"]


class NetSettings(Record):
    families: tuple[Family, ...] = Field(default=("lstm", "gru"), min_length=1)
    input_sets: tuple[InputSet, ...] = Field(default=("full", "small"), min_length=1)
    units: int = Field(default=50, ge=1, le=1024)
    jitter: NonNegativeFloat = 1.0  # Random offsets to the slow inputs, in their own spreads.
    unguided: bool = True  # Also train nets that have no classical estimate to correct.
    curve_shares: tuple[Annotated[float, Field(gt=0, lt=1)], ...] = (0.25, 0.5, 0.75)
    training: TrainingSettings = TrainingSettings()


class TripSettings(Record):
    data_dir: str | int | None = None  # None stands for simulated trips.
    simulated_trips: int = Field(default=24, ge=10, le=500)
    columns: dict[str, str] = Field(default_factory=dict)  # As `cellsmith trips --column`.
    series: PositiveInt | None = None  # As `cellsmith trips --series`.
    seed: NonNegativeInt = 0
    period_s: float = Field(default=10.0, ge=1, le=60)
    test: tuple[str, ...] = ()  # File patterns. By default the last fifth, by name.
    pack_trips: tuple[str, ...] = ("*",)  # Those for the models of SOC and temperature.
    cold_below_c: float = 10.0  # The trends are also fitted to the colder trips alone.
    reserve_soc: float = Field(default=0.0, ge=0, lt=1)  # Where the range ends.
    horizons_min: tuple[PositiveInt, ...] = Field(default=(5, 10), min_length=1)
    nets: NetSettings = NetSettings()
