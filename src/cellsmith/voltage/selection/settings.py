"""What may be chosen about the selection. `conf/base/parameters_selection.yml` explains each."""

from typing import Annotated, Literal

from pydantic import Field, NonNegativeFloat, PositiveFloat, PositiveInt

from cellsmith.cell.fitting.settings import CandidateName
from cellsmith.common.records import Record, Span
from cellsmith.learning.integer import NumberFormat

Share = Annotated[float, Field(gt=0, le=1)]
FeatureSet = Literal["own", "chosen"]


class RankingSettings(Record):
    correlation_threshold: Share = 0.85
    keep: tuple[str, ...] = ("current_a", "temperature_c", "soc")
    resamples: int = Field(default=50, ge=2)
    least_gain_mv: NonNegativeFloat = 0.1
    most: PositiveInt = 10


class SizeSettings(Record):
    widths: tuple[Annotated[int, Field(ge=1, le=1024)], ...] = (8, 24, 64)
    folds: int = Field(default=5, ge=2)
    effort: Share = 0.01


class SearchSpace(Record):
    feature_sets: tuple[FeatureSet, ...] = Field(default=("own", "chosen"), min_length=1)
    time_constant_factor: Span = (0.33, 3.0)
    learning_rate: Span = (0.003, 0.04)
    weight_decay: Span = (0.0003, 0.1)
    dropout: tuple[Annotated[float, Field(ge=0, lt=1)], ...] = Field(
        default=(0.0, 0.01, 0.05), min_length=1
    )
    number_formats: tuple[NumberFormat, ...] = Field(
        default=("float32", "int16", "int8"), min_length=1
    )


class SearchSettings(Record):
    time_budget_s: PositiveFloat = 120.0
    trials: PositiveInt | None = None
    effort: Share = 0.03
    finalists: PositiveInt = 1
    space: SearchSpace = SearchSpace()


class SelectionSettings(Record):
    candidates: Annotated[tuple[CandidateName, ...], Field(min_length=1)] | None = None
    features: RankingSettings = RankingSettings()
    sizes: SizeSettings = SizeSettings()
    search: SearchSettings = SearchSettings()
