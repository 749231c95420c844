"""The declaration of a voltage model's C."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Self

import numpy as np
import pandas as pd

from cellsmith.bundle.engines import load_model
from cellsmith.bundle.inputs import refuse_impossible, with_possible_soc
from cellsmith.bundle.stepped import KNOWN_STEPS, SteppedPart
from cellsmith.bundle.storage import open_bundle
from cellsmith.embedded.exportable import Case, Driver, Output
from cellsmith.embedded.generator import generate_c
from cellsmith.embedded.stepping import VOLTAGE, step_driver
from cellsmith.embedded.tolerance import tolerance_mv
from cellsmith.models.integer import IntegerNet
from cellsmith.models.spec import ModelSpec
from cellsmith.models.voltage import VoltageModel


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


@dataclass(frozen=True)
class VoltageExport(ModelPart):
    title = "model"

    integer: Mapping[str, IntegerNet] = field(default_factory=dict)  # Its variants.
    add_ons: tuple[str, ...] = ()  # The subfolders of the parts that are built beside it.

    @classmethod
    def of_folder(cls, folder: Path) -> Self:
        bundle = open_bundle(folder, cls.target)
        return cls(load_model(bundle), bundle.manifest.name)

    @property
    def driver(self) -> Driver:
        return step_driver(self.name, [self.voltage])

    @property
    def constant_bytes(self) -> int:
        return self.model.constant_bytes

    def files(self) -> dict[str, str]:
        return generate_c(self.model, self.name, self.integer, self.add_ons)

    def case(self, log: str, rows: pd.DataFrame) -> Case:
        return self.step_case(log, rows, self.model.predict(rows))

    def known_case(self) -> Case:
        return self.known_step_case(self.known_rows())
