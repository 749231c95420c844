"""What may be chosen about the training of a pack estimator."""

from typing import Self

from pydantic import Field, PositiveFloat, PositiveInt, model_validator

from cellsmith.cell.fitting.settings import CandidateName
from cellsmith.common.records import Record
from cellsmith.soc.estimators.spec import FilterSettings


class BmsSettings(Record):
    """The cell models are fitted by `modelling`'s settings, and their EKFs tuned by `soc`'s."""

    min_v: PositiveFloat | None = None  # Of one cell. None: what the training logs show.
    max_v: PositiveFloat | None = None
    train: tuple[CandidateName, ...] = Field(min_length=1)  # From `modelling.candidates`.
    model_instructions: PositiveInt  # The budget of one pass of the cell model on a Cortex-M7.
    filter: FilterSettings = FilterSettings()  # Any that is given is kept, and the rest tuned.

    @model_validator(mode="after")
    def _limits_ascend(self) -> Self:
        if self.min_v and self.max_v and self.min_v >= self.max_v:
            raise ValueError("min_v must be below max_v")
        return self
