"""The settings of the candidate voltage models."""

from typing import Annotated

from pydantic import Field, NonNegativeInt

from cellsmith.cell.spec import Shape
from cellsmith.common.records import Record
from cellsmith.learning.integer import NumberFormat
from cellsmith.learning.training_settings import TrainingSettings

CandidateName = Annotated[str, Field(pattern=r"^[A-Za-z][A-Za-z0-9_-]{0,39}$")]


class Candidate(Record):
    family: str
    shape: Shape | None = None  # By default the largest that fits the budget.
    features: str | tuple[str, ...] | None = None  # A preset or a list; by default the family's.
    number_format: NumberFormat = "float32"  # Integers fit a wider net in the same bytes.
    rc_pairs: int = Field(default=3, ge=1, le=3)  # Of the equivalent circuit model.
    training: TrainingSettings = TrainingSettings()  # What differs from the shared settings.


class ModellingSettings(Record):
    seed: NonNegativeInt = 0
    train: tuple[CandidateName, ...] = Field(min_length=1)  # The candidates to fit.
    require_monotone: bool = True  # Prefer any model whose voltage never rises with discharge.
    candidates: dict[CandidateName, Candidate]
    training: TrainingSettings = TrainingSettings()
