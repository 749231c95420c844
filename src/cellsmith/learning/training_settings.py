"""The settings of the training loop. Checking them needs no PyTorch."""

from typing import Self

from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveFloat, PositiveInt

from cellsmith.common.records import Record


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
    # By how much each of its last layer's weights may change a gain of the physical circuit.
    departure: PositiveFloat = 0.7
    # The physical circuit follows the cell's ageing, and is exported as at this share of the
    # campaign's charge throughput. With None, the cell is taken not to age.
    age: float | None = Field(default=None, ge=0, le=1)
    # The last four apply only to voltage nets with no state.
    # Simulated rows from the circuit are added, as this share of the measured ones.
    guide_share: float = Field(default=0.1, ge=0, le=1)
    # Rows as they look after a start in mid-drive are added, as this share of the driving ones.
    restart_share: float = Field(default=0.0, ge=0, le=1)
    # A row that stands for n periods is drawn n to this power times as often.
    sparse_row_power: float = Field(default=0.0, ge=0, le=1)
    # The voltage must rise with SOC by this share of the OCV's rise, at any load.
    rising_share: float = Field(default=0.0, ge=0, le=1)

    def overridden_by(self, other: "TrainingSettings") -> Self:
        return self.model_copy(update=other.model_dump(exclude_unset=True))
