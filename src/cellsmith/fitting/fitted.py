"""A candidate after fitting."""

from dataclasses import dataclass

import pandas as pd

from cellsmith.models.band import Band
from cellsmith.models.voltage import VoltageModel


@dataclass(frozen=True)
class Fitted:
    model: VoltageModel
    curve: pd.DataFrame  # With `CURVE_COLUMNS`. Empty for a family that has no epochs.
    validation_mae_mv: float
    band: Band | None = None
    passed_over: bool = False  # More discharge can raise its voltage, and that is not allowed.
