"""Streams a log through a board, and compares each answer with Python's."""

from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cellsmith.bundle.parts import Part, RawLog
from cellsmith.common.arrays import FloatArray
from cellsmith.common.errors import CellsmithError, InputError
from cellsmith.common.records import Record
from cellsmith.embedded.exportable import Case, Driver, Status
from cellsmith.embedded.firmware import firmware_files
from cellsmith.embedded.pil.board import connect, firmware_id
from cellsmith.embedded.pil.link import Line
from cellsmith.embedded.pil.qemu import INSTRUCTION_S, open_qemu
from cellsmith.embedded.pil.serial_line import open_serial

MICROSECONDS_PER_SECOND = 1e6
STILL_TIMER = "the board's timer never moved, so no time is given. Start it in the port"
# By the unit of the tolerance.
TOLERANCE_ADVICE = {
    "mV": "If it holds an integer variant, raise --tolerance-mv.",
    "points": "To allow more, raise --tolerance-points.",
}


class Rig(Record):
    port: str | None  # None for QEMU.
    baud: int
    timeout_s: float


@dataclass(frozen=True)
class BoardRun:
    case: Case
    answers: FloatArray  # A row for each record. Firmware of 0.1.0 gives the first and the status.
    costs: FloatArray  # Of each call, in the unit of `cost_column`.
    board: str
    emulated: bool
    model_id: int
    timer_hz: int
    start_soc: float | None
    warnings: tuple[str, ...]

    @property
    def unit(self) -> str:
        """The first output's unit, in which differences are told."""
        return self.case.driver.outputs[0].unit

    def with_unit(self, name: str) -> str:
        return f"{name}_{self.unit.lower()}".rstrip("_")

    @property
    def cost_column(self) -> str:
        return "step_emulated_instructions" if self.emulated else "step_time_us"

    @property
    def tolerance(self) -> float:
        """The most that any row is allowed."""
        case = self.case
        return float(
            self._in_unit(np.maximum(case.high - case.expected, case.expected - case.low)).max()
        )

    def table(self) -> pd.DataFrame:
        """A row for each call. A refused one has no outputs."""
        case, answers = self.case, self._all_outputs()
        refused = (answers[:, -1] > Status.OUT_OF_RANGE) & (answers[:, -1] != case.expected[:, -1])
        answers[refused, :-1] = np.nan
        columns = {"time_s": case.rows["time_s"].to_numpy()}
        for at, name in enumerate(case.driver.columns[: self.answers.shape[1] - 1]):
            columns |= {f"board_{name}": answers[:, at], f"reference_{name}": case.expected[:, at]}
        columns[self.with_unit("difference")] = self._in_unit(np.abs(answers - case.expected))
        last = {"status": answers[:, -1].astype(int), self.cost_column: self.costs}
        return pd.DataFrame(columns | last)

    def fault(self) -> CellsmithError | None:
        """What is wrong, unless every output of every answer is within its tolerance."""
        if (fault := self.case.fault(self.board, self._all_outputs())) is None:
            return None
        advice = (
            "Check that the firmware was built from this C, unedited and without flags like "
            "-ffast-math."
        )
        return CellsmithError(f"{fault} {advice} {TOLERANCE_ADVICE.get(self.unit, '')}".strip())

    def _all_outputs(self) -> FloatArray:
        """The answers, with Python's own for the outputs that the firmware does not send."""
        answers = self.case.expected.astype(float)
        answers[:, [*range(self.answers.shape[1] - 1), -1]] = self.answers
        return answers

    def _in_unit(self, differences: FloatArray) -> FloatArray:
        """Each row's largest difference, among the outputs that are in the first one's unit."""
        alike, outputs = self.case.alike, self.case.driver.outputs
        return (differences[:, alike] * [outputs[at].per_unit for at in alike]).max(axis=1)


def run_on_board(
    part: Part[Any],
    folder: Path,
    log: RawLog,
    rig: Rig,
    tolerance: float | None = None,
) -> BoardRun:
    """Streams the log through the part's firmware. `tolerance` replaces the first output's."""
    if log.initial_soc is not None and not part.takes_initial_soc:
        raise InputError(f"On a board the {part.title} is told no first SOC. Drop --initial-soc.")
    driver, emulated = part.driver, rig.port is None
    c_folder = part.c_folder(folder, others=firmware_files(driver) if emulated else ())
    model_id = firmware_id(c_folder, driver)
    # The board comes first, so that a fault of the rig shows without a wait for the log.
    with _open_line(rig, c_folder, driver) as line:
        board = connect(line, model_id, rig.timeout_s)
        stream = part.stream(folder, log)
        case = stream.case.head(log.rows).within(tolerance)
        answers, ticks = board.run(case.records, len(driver.outputs))
    step_s = ticks / board.timer_hz if ticks.any() else np.full(len(ticks), np.nan)
    return BoardRun(
        case=case,
        answers=answers,
        costs=np.round(step_s / INSTRUCTION_S) if emulated else MICROSECONDS_PER_SECOND * step_s,
        board=line.name,
        emulated=emulated,
        model_id=model_id,
        timer_hz=board.timer_hz,
        start_soc=stream.start_soc,
        warnings=(
            *(f"{log.path}: {warning}" for warning in stream.warnings),
            *([] if ticks.any() else [f"{line.name}: {STILL_TIMER}"]),
        ),
    )


def _open_line(rig: Rig, c_folder: Path, driver: Driver) -> AbstractContextManager[Line]:
    if rig.port is None:
        return open_qemu(c_folder, driver)
    return open_serial(rig.port, rig.baud, rig.timeout_s)
