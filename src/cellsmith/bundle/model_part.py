"""What the declarations of a voltage model, its tracker and its power limits share."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from cellsmith.bundle.inputs import refuse_impossible, with_possible_soc
from cellsmith.bundle.stepped import KNOWN_STEPS, SteppedPart
from cellsmith.cell.drivers import VOLTAGE
from cellsmith.cell.model import VoltageModel
from cellsmith.cell.spec import ModelSpec
from cellsmith.embedded.exportable import Case, Output
from cellsmith.embedded.tolerance import tolerance_mv
from cellsmith.learning.integer import IntegerNet


@dataclass(frozen=True)
class ModelPart(SteppedPart):
    """A voltage model's own C, or C that is built beside it."""

    target = "voltage"
    takes_initial_soc = True

    model: VoltageModel
    name: str

    @property
    def spec(self) -> ModelSpec:
        return self.model.spec

    @property
    def voltage(self) -> Output:
        """The model's output, with the tolerance of its number format."""
        return replace(VOLTAGE, tolerance=tolerance_mv(self.spec.number_format))

    def cases(self, logs: Mapping[str, pd.DataFrame]) -> Iterator[Case]:
        for log, rows in logs.items():
            held = with_possible_soc(rows, self.spec)
            refuse_impossible(held, self.spec, log, self.spec.inputs)
            yield self.case(log, held)

    def in_integers(self, integer: Mapping[str, IntegerNet]) -> dict[str, Self]:
        """The same part beside each integer variant of the model."""
        return {
            format: replace(self, model=self.model.in_integers(format, net))
            for format, net in integer.items()
        }

    def known_rows(self) -> pd.DataFrame:
        """A made-up sweep across the trained ranges."""
        spec, step = self.spec, np.arange(KNOWN_STEPS)
        shares = {
            "current_a": (step // 2 * 13 % 32) / 31,
            "temperature_c": np.abs(step % 32 - 16) / 16,
            "soc": 1 - step / (KNOWN_STEPS - 1),
        }
        return pd.DataFrame(
            {s: np.interp(shares[s], (-0.05, 1.05), spec.ranges[s]).round(4) for s in spec.inputs}
        ).assign(segment=0, time_s=step * spec.period_s)
