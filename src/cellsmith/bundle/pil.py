"""Streams a log through a board, and compares each answer with Python's."""

from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from cellsmith.bundle.prediction import predict_log
from cellsmith.bundle.sources import c_folder
from cellsmith.bundle.storage import Bundle
from cellsmith.common.arrays import MILLIVOLTS_PER_VOLT
from cellsmith.common.errors import CellsmithError, InputError
from cellsmith.common.locations import Location
from cellsmith.common.records import Record
from cellsmith.embedded.host import Status, replay_records
from cellsmith.embedded.pil.board import connect, model_id_in
from cellsmith.embedded.pil.firmware import firmware_files
from cellsmith.embedded.pil.link import Line
from cellsmith.embedded.pil.qemu import INSTRUCTION_S, open_qemu
from cellsmith.embedded.pil.serial_line import open_serial
from cellsmith.logs.options import ReadOptions
from cellsmith.models.soc.spec import POINTS

MICROSECONDS_PER_SECOND = 1e6
STILL_TIMER = "the board's timer never moved, so no time is given. Start it in the port"


class Rig(Record):
    port: str | None  # None for QEMU.
    baud: int
    timeout_s: float


@dataclass(frozen=True)
class Quantity:
    """What a board answers with, and how its difference from the reference is told."""

    name: str
    unit: str
    per_unit: float
    reference: str
    advice: str

    @property
    def difference_column(self) -> str:
        return f"difference_{self.unit.lower()}"


VOLTAGE = Quantity(
    "voltage_v",
    "mV",
    MILLIVOLTS_PER_VOLT,
    "PyTorch",
    "If the firmware holds an integer variant, raise --tolerance-mv. If not, check",
)
SOC = Quantity(
    "soc",
    "points",
    POINTS,
    "Python",
    "On a flat OCV curve, as LFP has, raise --tolerance-points. If not, check",
)


@dataclass(frozen=True)
class BoardRun:
    quantity: Quantity
    table: pd.DataFrame  # A row for each step.
    board: str
    emulated: bool
    model_id: int
    timer_hz: int
    start_soc: float
    warnings: tuple[str, ...]

    @property
    def cost_column(self) -> str:
        return _cost_column(self.emulated)

    def check(self, tolerance: float) -> None:
        """Raises unless every answer is within the tolerance. A missing one never is."""
        column, unit = self.quantity.difference_column, self.quantity.unit
        off = self.table[~(self.table[column] <= tolerance)]
        if len(refused := off[off["status"] > Status.OUT_OF_RANGE]):
            raise CellsmithError(
                f"{self.board} refused {len(refused):,} of {len(self.table):,} rows, first at "
                f"{refused['time_s'].iloc[0]:g} s with status {refused['status'].iloc[0]}. "
                "Check that the firmware was built from this bundle's C, unedited."
            )
        if len(off):
            worst = off.iloc[np.argmax(off[column].to_numpy())]
            raise CellsmithError(
                f"{self.board} is {worst[column]:.4g} {unit} from {self.quantity.reference} at "
                f"{worst['time_s']:g} s, and over the {tolerance:g} {unit} allowed in {len(off):,} "
                f"of {len(self.table):,} rows. {self.quantity.advice} for edits to the C and for "
                "flags like -ffast-math."
            )


def run_on_board(
    bundle: Bundle,
    log: Location,
    rig: Rig,
    initial_soc: float | None = None,
    rows: int | None = None,
    options: ReadOptions | None = None,
    temperature_c: float | None = None,
) -> BoardRun:
    """`rows` keeps to that many from the log's start."""
    quantity = VOLTAGE if bundle.manifest.target == "voltage" else SOC
    if quantity is SOC and initial_soc is not None:
        raise InputError("On a board the estimator finds its own first SOC. Drop --initial-soc.")
    name, emulated = bundle.manifest.name, rig.port is None
    folder = c_folder(bundle, others=firmware_files(name) if emulated else ())
    model_id = model_id_in(folder, name)
    # The board comes first, so that a fault of the rig shows without a wait for PyTorch.
    with _open_line(rig, folder, name) as line:
        board = connect(line, model_id, rig.timeout_s)
        reference = predict_log(bundle, log, "python", initial_soc, options, temperature_c)
        records = replay_records(bundle.manifest.spec, reference.inputs)
        answers, ticks = board.replay(records[:rows])
    step_s = ticks / board.timer_hz if ticks.any() else np.full(len(ticks), np.nan)
    cost = np.round(step_s / INSTRUCTION_S) if emulated else MICROSECONDS_PER_SECOND * step_s
    expected = reference.table[:rows]
    wanted = expected[f"predicted_{quantity.name}"].to_numpy()
    columns = {
        "time_s": expected["time_s"].to_numpy(),
        f"board_{quantity.name}": answers.output.astype(float),
        f"reference_{quantity.name}": wanted,
        quantity.difference_column: quantity.per_unit * np.abs(answers.output - wanted),
        "status": answers.status,
        _cost_column(emulated): cost,
    }
    return BoardRun(
        quantity=quantity,
        table=pd.DataFrame(columns),
        board=line.name,
        emulated=emulated,
        model_id=model_id,
        timer_hz=board.timer_hz,
        start_soc=reference.start_soc,
        warnings=(
            *(f"{log}: {warning}" for warning in reference.warnings),
            *([] if ticks.any() else [f"{line.name}: {STILL_TIMER}"]),
        ),
    )


def _cost_column(emulated: bool) -> str:
    return "step_emulated_instructions" if emulated else "step_time_us"


def _open_line(rig: Rig, folder: Path, name: str) -> AbstractContextManager[Line]:
    if rig.port is None:
        return open_qemu(folder, name)
    return open_serial(rig.port, rig.baud, rig.timeout_s)
