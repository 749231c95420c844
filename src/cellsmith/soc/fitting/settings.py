"""The settings of the candidate SOC estimators."""

from typing import Self

from pydantic import Field, NonNegativeInt, PositiveInt, model_validator

from cellsmith.cell.fitting.settings import Candidate, CandidateName
from cellsmith.common.records import Record
from cellsmith.learning.training_settings import TrainingSettings
from cellsmith.signals.sensor_errors import SensorTolerances
from cellsmith.soc.estimators.spec import NET_KINDS, FilterSettings, Kind, NetSettings


class SocCandidate(Record):
    kind: Kind
    voltage_model: Candidate | None = None  # The one that an extended Kalman filter (EKF) runs.
    filter: FilterSettings = FilterSettings()  # Any that is given is kept, and the rest tuned.
    net: NetSettings | None = None
    training: TrainingSettings = TrainingSettings()  # What differs from the shared settings.

    @model_validator(mode="after")
    def _has_the_parts_of_its_kind(self) -> Self:
        if (self.kind == "kalman") != (self.voltage_model is not None):
            raise ValueError("the kind kalman needs a voltage_model, and no other takes one")
        if (self.kind in NET_KINDS) != (self.net is not None):
            raise ValueError(f"the kinds {', '.join(NET_KINDS)} need a net, and no other takes one")
        return self


class TuningSettings(Record):
    """The size of the search for an EKF's noise settings."""

    generations: NonNegativeInt = 40
    population: int = Field(default=16, ge=4)


class SocSettings(Record):
    seed: NonNegativeInt = 0
    train: tuple[CandidateName, ...] = Field(min_length=1)  # The candidates to fit.
    candidates: dict[CandidateName, SocCandidate]
    episodes: int = Field(default=384, ge=8)  # From the training logs. Validation has a quarter.
    # The budget of an EKF's voltage model on a Cortex-M7. A step evaluates it twice.
    model_instructions: PositiveInt = 1880
    sensors: SensorTolerances = SensorTolerances()
    training: TrainingSettings = TrainingSettings()  # Shared by the nets.
    tuning: TuningSettings = TuningSettings()
