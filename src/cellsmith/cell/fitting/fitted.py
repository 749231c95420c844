"""A fitted voltage model."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import pandas as pd

from cellsmith.cell.band import Band
from cellsmith.cell.model import VoltageModel
from cellsmith.learning.choice import TIE_SHARE, Standing, choose
from cellsmith.learning.origin import ADAPTED

CURVE_COLUMNS = ["epoch", "training_mae_mv", "validation_mae_mv", "learning_rate"]
# Validation flatters free nets on thin data, so of two that tie the higher here is chosen.
STRUCTURE = {"physical": 2, "circuit": 1}
# Within the new logs' coverage, nothing shows what else a model that starts afresh has lost.
INHERITING_TIE_SHARE = 0.25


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
    inherits: bool = False  # It also knows what an earlier model of the same cell had learned.
    forgotten_mv: float = 0.0  # Its MAE against that model, from where only that was trained.

    @property
    def out_of_fold(self) -> VoltageModel:
        """The model that has not seen the validation rows. Calibrate on its errors there."""
        return self.fold_model or self.model

    @property
    def standing(self) -> Standing:
        return Standing(
            self.model.constant_bytes,
            self.validation_mae_mv + self.forgotten_mv,
            self.passed_over,
            structure=STRUCTURE.get(self.model.spec.family, 0) + self.inherits,
            stretch_errors=tuple(one + self.forgotten_mv for one in self.stretch_mae_mv),
            tie_share=INHERITING_TIE_SHARE if self.inherits else TIE_SHARE,
        )


def best_afresh(fitted: Mapping[str, Fitted], budget_bytes: int) -> str | None:
    """The candidate that the run would have exported with no earlier model, if there is any."""
    fresh = {
        name: replace(one, forgotten_mv=0.0)
        for name, one in fitted.items()
        if name != ADAPTED and one.model.constant_bytes <= budget_bytes
    }
    return choose(fresh, budget_bytes, None) if fresh else None
