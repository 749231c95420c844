"""What the voltage and SOC scores share: the ranking, the verdict and the metrics."""

import re
from abc import abstractmethod
from collections.abc import Iterator
from typing import Any, ClassVar, Generic, TypeVar

import numpy as np
import pandas as pd

from cellsmith.common.arrays import IntArray
from cellsmith.common.records import Record
from cellsmith.reporting.errors import Interval

SOC_BANDS = 5
# With fewer, a tie too often has every log on one side by chance: for five logs, once in 16.
LEAST_LOGS_TO_BE_SURE = 6

Metrics = Iterator[tuple[str, float | None]]


class CandidateScore(Record):
    weight_count: int
    constant_bytes: int

    @property
    @abstractmethod
    def validation_error(self) -> float: ...

    @abstractmethod
    def metrics(self) -> Metrics:
        """Its errors by name. One that was not measured is None."""


Score = TypeVar("Score", bound=CandidateScore)


class Standings(Record, Generic[Score]):
    """The scores of every candidate of a run."""

    package: ClassVar[str]  # Its `templates` folder has the report.

    exported: str
    baseline: str | None  # The best on validation of those on an equivalent circuit, if any.
    budget_bytes: int
    models: dict[str, Score]

    @property
    def chosen(self) -> Score:
        return self.models[self.exported]

    @property
    def ranked(self) -> dict[str, Score]:
        """The models in order of validation error, the best first."""
        return dict(sorted(self.models.items(), key=lambda item: item[1].validation_error))

    def metrics(self, model: str) -> dict[str, float]:
        """A model's scores as named numbers, to compare between runs."""
        score = self.models[model]
        sizes = {"weight_count": score.weight_count, "constant_bytes": score.constant_bytes}
        return {name: value for name, value in score.metrics() if value is not None} | sizes

    @abstractmethod
    def verdict(self) -> list[str]:
        """The result of the run, in a few plain sentences."""

    @abstractmethod
    def page_values(self) -> dict[str, Any]:
        """What its report needs beyond what every report is given."""

    def _size_in_words(self) -> str:
        return f"in {self.chosen.constant_bytes:,} of {self.budget_bytes:,} bytes"


def slug(label: str) -> str:
    return "_".join(re.findall(r"[a-z0-9-]+", label.lower()))


def soc_band(table: pd.DataFrame) -> IntArray:
    return np.clip(np.floor(table["soc"].to_numpy() * SOC_BANDS), 0, SOC_BANDS - 1).astype(int)


def soc_label(band: int) -> str:
    return f"{100 * band // SOC_BANDS} to {100 * (band + 1) // SOC_BANDS} %"


def compared(
    excess: float, interval: Interval | None, logs: int, rival: str, figure: str, unit: str
) -> str:
    """A sentence on an error's `excess` over a rival's, which claims no more than the logs show."""
    if abs(excess) < 0.005:
        return f"It ties with {rival}."
    digits = 1 if abs(excess) >= 0.1 and unit == "mV" else 2
    size = f"{abs(excess):.{digits}f} {unit}"
    better = excess < 0
    if interval is None:
        side = "below" if better else "above"
        return f"Its {figure} is {size} {side} that of {rival}, but one test log proves little."
    low, high = sorted(-end if better else end for end in interval)
    span = f"95 % interval {low:z.{digits}f} to {high:z.{digits}f}"
    if high < 0 or low > 0:
        doubt = f", but {logs} test logs are too few to be sure" * (logs < LEAST_LOGS_TO_BE_SURE)
        return f"It {'beats' if better else 'loses to'} {rival} by {size} ({span}){doubt}."
    side = "ahead of" if better else "behind"
    return f"It is {size} {side} {rival}, which these logs cannot tell from a tie ({span})."
