"""What may be chosen about the SOC estimators and their training."""

from typing import Self

from pydantic import Field, NonNegativeInt, PositiveInt, model_validator

from cellsmith.common.records import Record
from cellsmith.fitting.settings import Candidate, CandidateName, TrainingSettings
from cellsmith.models.soc.spec import FilterSettings, Kind, NetSettings
from cellsmith.signals.sensor_errors import SensorTolerances


class SocCandidate(Record):
    kind: Kind
    voltage_model: Candidate | None = None  # Of a Kalman filter.
    filter: FilterSettings = FilterSettings()  # Any that is given is kept, and the rest tuned.
    net: NetSettings | None = None
    training: TrainingSettings = TrainingSettings()  # Of a net.

    @model_validator(mode="after")
    def _has_the_parts_of_its_kind(self) -> Self:
        if (self.kind == "kalman") != (self.voltage_model is not None):
            raise ValueError("the kind kalman needs a voltage_model, and no other takes one")
        if (self.kind in ("ffnn", "lstm", "gru")) != (self.net is not None):
            raise ValueError("the kinds ffnn, lstm and gru need a net, and no other takes one")
        return self


class TuningSettings(Record):
    """Of the search for a Kalman filter's settings."""

    generations: NonNegativeInt = 30
    population: int = Field(default=24, ge=4)
    episodes: PositiveInt = 96


class SocSettings(Record):
    seed: NonNegativeInt = 0
    train: tuple[CandidateName, ...] = Field(min_length=1)  # The candidates to fit.
    candidates: dict[CandidateName, SocCandidate]
    sensors: SensorTolerances = SensorTolerances()
    tuning: TuningSettings = TuningSettings()
