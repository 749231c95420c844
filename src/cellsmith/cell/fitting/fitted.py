"""A fitted voltage model."""

from dataclasses import dataclass

import pandas as pd

from cellsmith.cell.band import Band
from cellsmith.cell.model import VoltageModel
from cellsmith.learning.choice import Standing

CURVE_COLUMNS = ["epoch", "training_mae_mv", "validation_mae_mv", "learning_rate"]
# Validation flatters free nets on thin data, so of two that tie the higher here is chosen.
STRUCTURE = {"physical": 2, "circuit": 1}


@dataclass(frozen=True)
class Fitted:
    model: VoltageModel
    curve: pd.DataFrame  # With `CURVE_COLUMNS`. Empty for a family that has no epochs.
    validation_mae_mv: float
    band: Band | None = None
    passed_over: bool = False  # More discharge can raise its voltage, and that is not allowed.
    stretch_mae_mv: tuple[float, ...] = ()  # Over equal stretches of the validation rows.
    stiffness: float | None = None  # That validation chose for a circuit's tables.
    fold_model: VoltageModel | None = None  # What `model` was before it was fitted to all rows.

    @property
    def out_of_fold(self) -> VoltageModel:
        """The model that has not seen the validation rows. Calibrate on its errors there."""
        return self.fold_model or self.model

    @property
    def standing(self) -> Standing:
        return Standing(
            self.model.constant_bytes,
            self.validation_mae_mv,
            self.passed_over,
            structure=STRUCTURE.get(self.model.spec.family, 0),
            stretch_errors=self.stretch_mae_mv,
        )
