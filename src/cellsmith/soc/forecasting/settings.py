"""What may be chosen about forecasts. `conf/base/parameters_forecast.yml` explains each."""

from typing import Annotated, Literal

from pydantic import Field, NonNegativeInt, PositiveFloat, PositiveInt

from cellsmith.common.records import EachOnce, Record, Span

Family = Literal["load", "habit", "lstm"]
OBJECTIVES = ["mae_points", "rmse_points"]
TRAINING = ["learning_rate", "weight_decay", "loss_knee_points"]


class Space(Record):
    learning_rate: Span = (0.005, 0.04)
    weight_decay: Span = (0.0001, 0.03)
    loss_knee_points: Span = (0.5, 20.0)
    most_recurrent_dropout: float = Field(default=0.3, ge=0, lt=1)
    lstm_units: Annotated[tuple[PositiveInt, ...], EachOnce] = (10,)
    hidden_units: Annotated[tuple[PositiveInt, ...], EachOnce] = (16, 32)


class ForecastSettings(Record):
    horizons_min: Annotated[tuple[PositiveInt, ...], EachOnce] = (10, 20, 30)
    steps_s: Annotated[tuple[PositiveFloat, ...], EachOnce] = (1.0, 60.0)
    families: Annotated[tuple[Family, ...], EachOnce] = ("load", "habit", "lstm")
    estimator: str = "kalman"
    trials: PositiveInt = 6
    batches: PositiveInt = 400
    seed: NonNegativeInt = 0
    space: Space = Space()
