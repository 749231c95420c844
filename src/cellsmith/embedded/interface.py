"""What the tools that run the C must know of a model, whether it gives voltage or SOC."""

from typing import Protocol

import pandas as pd

from cellsmith.common.arrays import FloatArray


class Stepped(Protocol):
    @property
    def period_s(self) -> float: ...

    @property
    def ranges(self) -> dict[str, tuple[float, float]]:
        """The trained range of each signal."""

    @property
    def inputs(self) -> list[str]:
        """The signals that the model reads."""

    def input_table(self, rows: pd.DataFrame) -> FloatArray:
        """Current, temperature, and whichever of SOC and voltage the model reads."""
