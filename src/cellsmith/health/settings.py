"""What may be chosen about the ageing pipeline."""

from typing import Literal

from pydantic import Field, NonNegativeInt, PositiveFloat, PositiveInt, field_validator

from cellsmith.common.records import Record

Family = Literal["cycle_count", "ridge", "local_ridge", "svr", "knn", "xgboost", "mlp", "lstm"]
BASELINES: tuple[Family, ...] = ("cycle_count", "ridge")
SMALL: tuple[Family, ...] = ("local_ridge", "ridge", "mlp")  # Those with a C form, default first.


class AgeingSettings(Record):
    demo_dir: str | None = None
    cutoff_v: PositiveFloat | None = None
    charge_window_v: tuple[PositiveFloat, PositiveFloat] = (3.75, 4.05)
    families: tuple[Family, ...] = ("local_ridge", "svr", "knn", "xgboost", "mlp", "lstm")
    folds: int = Field(default=4, ge=2)
    trials: PositiveInt = 2
    most_rows: int = Field(default=3000, ge=100)
    lstm_batches: int = Field(default=200, ge=2)
    charge_left: bool = True
    end_of_life_soh: float = Field(default=0.8, gt=0, lt=1)
    seed: NonNegativeInt = 0

    @field_validator("charge_window_v")
    @classmethod
    def _rises(cls, window_v: tuple[float, float]) -> tuple[float, float]:
        if window_v[0] >= window_v[1]:
            raise ValueError("give the lower voltage first")
        return window_v

    def compared(self) -> tuple[Family, ...]:
        return tuple(dict.fromkeys((*BASELINES, *self.families)))
