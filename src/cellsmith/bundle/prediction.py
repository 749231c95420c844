"""Runs a bundle of any target along a raw log, and gives a table of predictions."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from cellsmith.bundle.engines import Engine
from cellsmith.bundle.inputs import read_rows
from cellsmith.bundle.manifest import MANIFEST
from cellsmith.bundle.storage import Bundle
from cellsmith.bundle.targets import LOG_TARGETS, target_named
from cellsmith.common.errors import InputError
from cellsmith.logs.options import ReadOptions
from cellsmith.logs.reading import Source
from cellsmith.signals.resampling import EDGE_TOLERANCE_S

ENGINE_TOLERANCE = 1e-4  # In the unit of each column: 0.1 mV, or 0.01 points of SOC.


@dataclass(frozen=True)
class Mode:
    """The options of `cellsmith predict` beyond the log. All but `every_s` are of one target."""

    soh_capacity: float = 1.0  # The cell's capacity over the trained cell's.
    soh_resistance: float = 1.0
    tracking: bool = False
    ahead_s: float | None = None  # The age of the newest voltage that tracking sees, or one period.
    band: bool = False  # Adds `lower_voltage_v` and `upper_voltage_v`.
    every_s: float | None = None  # The time between the table's rows, or one period.

    def __post_init__(self) -> None:
        if self.every_s is not None and not 0 < self.every_s < np.inf:
            raise InputError(f"--every-s is {self.every_s:g}. Give a time above 0, such as 60.")
        if self.ahead_s is not None and not self.tracking:
            raise InputError("--ahead-s is how far tracking looks ahead. Add --tracking.")
        if self.band and self.tracking:
            raise InputError("The band is calibrated without tracking. Drop --band or --tracking.")

    def thinned(self, rows: pd.DataFrame) -> pd.DataFrame:
        """The first row in each span of `every_s`."""
        if self.every_s is None:
            return rows
        spans = np.floor((rows["time_s"].to_numpy() + EDGE_TOLERANCE_S) / self.every_s)
        return rows[np.diff(spans, prepend=-np.inf) > 0]


OPEN_LOOP = Mode()


class Request(NamedTuple):
    """What a target's `predict` is asked for."""

    bundle: Bundle
    path: str  # Names the log in messages.
    engine: Engine
    initial_soc: float | None
    mode: Mode


@dataclass(frozen=True)
class Prediction:
    table: pd.DataFrame  # `time_s`, what is predicted and what was logged, a row a model period.
    start_soc: float
    warnings: tuple[str, ...]
    inputs: pd.DataFrame  # The resampled rows that the model was given.
    anchor: str = ""  # What `start_soc` rests on, as the report names it, if the SOC is counted.


def predict_log(
    bundle: Bundle,
    path: Source,
    engine: Engine = "python",
    initial_soc: float | None = None,
    options: ReadOptions | None = None,
    temperature_c: float | None = None,
    mode: Mode = OPEN_LOOP,
) -> Prediction:
    """Run the bundle along a log. `temperature_c` is for a log that has none of its own."""
    if initial_soc is not None and not 0 <= initial_soc <= 1:
        raise InputError(f"The initial SOC is {initial_soc:g}. Give it from 0 to 1, such as 0.8.")
    _refuse_other_modes(bundle, mode)
    spec = bundle.manifest.spec
    needs_voltage = "voltage_v" in spec.inputs or initial_soc is None or mode.tracking
    rows, warnings = read_rows(path, spec, options, temperature_c, needs_voltage)
    request = Request(bundle, str(path), engine, initial_soc, mode)
    found = bundle.target.predict(request, rows)
    if bundle.may_be_edited and engine != "onnx":
        _refuse_unlike_onnx(request, rows, found.table)
    return replace(found, table=mode.thinned(found.table), warnings=(*warnings, *found.warnings))


def _refuse_unlike_onnx(request: Request, rows: pd.DataFrame, table: pd.DataFrame) -> None:
    """An edit to the manifest reaches some engines and not others, so each must match one."""
    other = request.bundle.target.predict(request._replace(engine="onnx"), rows).table
    if not np.allclose(table, other, rtol=0, atol=ENGINE_TOLERANCE, equal_nan=True):
        raise InputError(
            f"{request.bundle.folder / MANIFEST}: it has no seal, and the {request.engine} engine "
            "disagrees with the ONNX, so it has been edited. Undo the edit, or train it again."
        )


def _refuse_other_modes(bundle: Bundle, mode: Mode) -> None:
    for name, value in vars(mode).items():
        if value != getattr(OPEN_LOOP, name) and name not in (*bundle.target.modes, "every_s"):
            owner = next(one for one in LOG_TARGETS if name in target_named(one).modes)
            raise InputError(
                f"{bundle.folder}: its target is {bundle.manifest.target}, and "
                f"--{name.replace('_', '-')} is for a {owner} model. Drop it."
            )
