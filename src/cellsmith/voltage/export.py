"""The declaration of a voltage model's C."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

import numpy as np
import pandas as pd

from cellsmith.bundle.engines import load_model
from cellsmith.bundle.manifest import C_FOLDER
from cellsmith.bundle.model_part import ModelPart
from cellsmith.bundle.storage import open_bundle
from cellsmith.cell.drivers import step_driver, with_held
from cellsmith.cell.held import HOLD_S, JUMPS, predict_held, refreshes
from cellsmith.embedded.exportable import Case, Driver, Entry
from cellsmith.embedded.settings import DeviceSettings
from cellsmith.learning.integer import IntegerNet
from cellsmith.voltage.generator import generate_c

KNOWN_HELD_CELLS = 2
SLOW_STEPS = 24


@dataclass(frozen=True)
class VoltageExport(ModelPart):
    title = "model"

    integer: Mapping[str, IntegerNet] = field(default_factory=dict)  # Its variants.
    add_ons: tuple[str, ...] = ()  # The subfolders of the parts that are built beside it.
    has_step_held: bool = True  # C from version 0.1.0 has none.

    @classmethod
    def of_folder(cls, folder: Path) -> Self:
        bundle = open_bundle(folder, cls.target)
        name = bundle.manifest.name
        header = folder / C_FOLDER / f"{name}.h"
        has_step_held = header.is_file() and f"{name}_step_held(".encode() in header.read_bytes()
        return cls(load_model(bundle), name, has_step_held=has_step_held)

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
        """The sweep jumps at every step, so a slow stretch follows in which gains are held."""
        sweep, step = self.known_rows(), np.arange(SLOW_STEPS)
        slow = sweep.iloc[:SLOW_STEPS].assign(
            time_s=(len(sweep) + step) * self.period_s,
            soc=(np.mean(self.spec.ranges["soc"]) - step * JUMPS["soc"] / 15.5).round(4),
            **{s: round(np.mean(self.spec.ranges[s])) for s in {"temperature_c"} & set(sweep)},
        )
        case = self.known_step_case(pd.concat([sweep, slow], ignore_index=True))
        return self.held_case(case, KNOWN_HELD_CELLS)

    def held_case(self, case: Case, cells: int) -> Case:
        """The same case, with what each cell of a pack answers when its gains are held."""
        rows, status = case.rows, case.expected[:, -1]
        held_v = [
            predict_held(self.model, rows, refreshes(self.spec, rows, cell, cells))
            for cell in range(cells)
        ]
        expected = np.column_stack([case.expected[:, :-1], *held_v, status, status])
        return Case.of(with_held(case.driver, cells), case.log, rows, case.records, expected)

    def entries(self, device: DeviceSettings) -> Sequence[Entry]:
        """The mean of `step_held` is over one hold. Its first call refreshes every cell."""
        entries = list(super().entries(device))
        if self.has_step_held:
            driver, (first, later) = self.pack_bench(device.cells, holding=True)
            steps = max(round(HOLD_S / self.period_s), 1) if self.model.net.gain_count else 1
            records, starters = [first, *[later] * steps], ("init", "held_init")
            entries.append(
                Entry("step_held", driver, records, device.cells, starters, rare_calls=1)
            )
        return entries
