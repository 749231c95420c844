"""A linear formula of named inputs, as it is stored."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from cellsmith.common.records import Record


class Term(Record):
    weight: float
    mean: float  # It also stands in for a missing value.
    low: float  # With `high`, the trained range.
    high: float


class Linear(Record):
    """The intercept, plus each weight times its input's distance from the training mean."""

    intercept: float
    terms: dict[str, Term]

    def __call__(self, inputs: Mapping[str, Any] | Any) -> Any:
        """For a mapping of numbers, or a table."""
        return self.intercept + sum(
            term.weight * np.nan_to_num(np.asarray(inputs[name], float) - term.mean)
            for name, term in self.terms.items()
        )
