"""What the voltage and SOC scores share: the ranking, the verdict and the metrics."""

import re
from abc import abstractmethod
from collections.abc import Iterator
from itertools import cycle
from typing import Any, ClassVar, Generic, TypeVar

import numpy as np
import pandas as pd
from pydantic import Field

from cellsmith.common.arrays import IntArray
from cellsmith.common.records import Record
from cellsmith.reporting.figures import BASELINE, EXPORTED, MARKERS, RIVALS, Look
from cellsmith.reporting.user_tables import UserCircuitScore

SOC_BANDS = 5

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
    noun: ClassVar[str]  # What its verdict calls a candidate.

    exported: str
    baseline: str | None  # The best on validation of those on an equivalent circuit, if any.
    budget_bytes: int
    models: dict[str, Score]
    user_circuit: UserCircuitScore | None = None
    # On the user's OCV curve: the furthest that each cell model rests from it, at 25 °C.
    rest_offset_mv: dict[str, float] = Field(default_factory=dict)

    @property
    def chosen(self) -> Score:
        return self.models[self.exported]

    @property
    def ranked(self) -> dict[str, Score]:
        """The models in order of validation error, the best first."""
        return dict(sorted(self.models.items(), key=lambda item: item[1].validation_error))

    @property
    def looks(self) -> dict[str, Look]:
        """Each model's colour and marker. The exported one is blue, and the baseline orange."""
        leads = {self.baseline: Look(BASELINE, "s"), self.exported: Look(EXPORTED, "o")}
        others = map(Look, cycle(RIVALS), cycle(MARKERS[2:]))
        return {name: leads.get(name) or next(others) for name in self.models}

    def trace_colours(self, model: str) -> dict[str, str]:
        """The colours of the baseline, which is drawn first, and of the model traced over it."""
        return {name: self.looks[name].colour for name in (self.baseline, model) if name}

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

    def _opening(self) -> str:
        """The verdict's first sentence, which names what was exported and gives its size."""
        return (
            f"The exported {self.noun} is '{self.exported}', whose constants take "
            f"{self.chosen.constant_bytes:,} of the {self.budget_bytes:,} bytes allowed."
        )


def slug(label: str) -> str:
    return "_".join(re.findall(r"[a-z0-9-]+", label.lower()))


def soc_band(table: pd.DataFrame) -> IntArray:
    return np.clip(np.floor(table["soc"].to_numpy() * SOC_BANDS), 0, SOC_BANDS - 1).astype(int)


def soc_label(band: int) -> str:
    return f"{100 * band // SOC_BANDS} to {100 * (band + 1) // SOC_BANDS} %"
