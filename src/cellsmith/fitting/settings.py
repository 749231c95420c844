"""What may be chosen about the candidate models and their training."""

from typing import Annotated, Self

from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveFloat, PositiveInt

from cellsmith.common.records import Record
from cellsmith.models.integer import NumberFormat
from cellsmith.models.spec import Shape

CandidateName = Annotated[str, Field(pattern=r"^[A-Za-z][A-Za-z0-9_-]{0,39}$")]


class TrainingSettings(Record):
    """An epoch is a fixed number of batches, so that the time taken does not grow with the logs."""

    epochs: PositiveInt = 18
    batches_per_epoch: PositiveInt = 1000
    batch_size: PositiveInt = 512  # Rows, or windows for a recurrent net.
    window_steps: PositiveInt = 1000
    learning_rate: PositiveFloat = 0.012
    weight_decay: NonNegativeFloat = 0.01
    dropout: float = Field(default=0.0, ge=0, lt=1)  # The share of hidden units left out.
    plateau_epochs: NonNegativeInt = 1  # Epochs with no gain that pass before the rate is cut.
    plateau_factor: float = Field(default=0.4, gt=0, lt=1)
    patience_epochs: PositiveInt = 10  # Epochs with no gain that end the training.
    # Simulated rows from the circuit, as a share of the measured ones. Not for recurrent nets.
    guide_share: float = Field(default=0.1, ge=0, le=1)
    # Rows as they look after a start in mid-drive, as a share of the driving ones. Likewise.
    restart_share: float = Field(default=0.0, ge=0, le=1)
    # A row that stands for n periods is drawn n to this power times as often. Likewise.
    sparse_row_power: float = Field(default=0.0, ge=0, le=1)
    # The voltage must rise with SOC by this share of the OCV's rise, at any load. Likewise.
    rising_share: float = Field(default=0.0, ge=0, le=1)

    def overridden_by(self, other: "TrainingSettings") -> Self:
        return self.model_copy(update=other.model_dump(exclude_unset=True))


class Candidate(Record):
    family: str
    shape: Shape | None = None  # By default the largest that fits the budget.
    features: str | tuple[str, ...] | None = None  # A preset or a list; by default the family's.
    number_format: NumberFormat = "float32"  # Integers fit a wider net in the same bytes.
    rc_pairs: int = Field(default=3, ge=1, le=3)  # Of a circuit.
    training: TrainingSettings = TrainingSettings()  # What differs from the shared settings.


class ModellingSettings(Record):
    seed: NonNegativeInt = 0
    train: tuple[CandidateName, ...] = Field(min_length=1)  # The candidates to fit.
    require_monotone: bool = True  # Prefer any model whose voltage never rises with discharge.
    candidates: dict[CandidateName, Candidate]
    training: TrainingSettings = TrainingSettings()
