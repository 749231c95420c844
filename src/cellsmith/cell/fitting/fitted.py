"""A fitted voltage model."""

from dataclasses import dataclass

import pandas as pd

from cellsmith.cell.band import Band
from cellsmith.cell.model import VoltageModel
from cellsmith.learning.choice import Standing

CURVE_COLUMNS = ["epoch", "training_mae_mv", "validation_mae_mv", "learning_rate"]


@dataclass(frozen=True)
class Fitted:
    model: VoltageModel
    curve: pd.DataFrame  # With `CURVE_COLUMNS`. Empty for a family that has no epochs.
    validation_mae_mv: float
    band: Band | None = None
    passed_over: bool = False  # More discharge can raise its voltage, and that is not allowed.

    @property
    def standing(self) -> Standing:
        return Standing(self.model.constant_bytes, self.validation_mae_mv, self.passed_over)
