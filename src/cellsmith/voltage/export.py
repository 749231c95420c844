"""The declaration of a voltage model's C."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

import pandas as pd

from cellsmith.bundle.engines import load_model
from cellsmith.bundle.model_part import ModelPart
from cellsmith.bundle.storage import open_bundle
from cellsmith.cell.drivers import step_driver
from cellsmith.embedded.exportable import Case, Driver
from cellsmith.learning.integer import IntegerNet
from cellsmith.voltage.generator import generate_c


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
