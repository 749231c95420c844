"""Checks `step_held` against Python on the test logs, and finds what holding the gains costs."""

from pathlib import Path

import numpy as np

from cellsmith.cell.drivers import with_held
from cellsmith.cell.held import held_layout, refreshes
from cellsmith.common.arrays import MILLIVOLTS_PER_VOLT, FloatArray
from cellsmith.common.records import Record
from cellsmith.embedded.exportable import Case
from cellsmith.embedded.host import host_program
from cellsmith.embedded.toolchain import Compiler
from cellsmith.partitions.tables import Tables
from cellsmith.reporting.errors import Errors, summarise_errors
from cellsmith.voltage.export import VoltageExport
from cellsmith.voltage.scoring.predictions import scored_errors_mv


class HeldReplay(Record):
    largest_difference_mv: float  # From Python, which holds the gains in the same way.
    errors: Errors  # Against the measured voltage.
    extra_mae_mv: float  # Over that of `step`.
    refreshed_share: float  # Of the steps.
    held_bytes: int  # For each cell.


def check_held(
    export: VoltageExport, logs: Tables, compiler: Compiler | None, folder: Path
) -> HeldReplay | None:
    """Raises if the C is off. With no compiler, or no gains to hold, there is nothing to find."""
    if compiler is None or not export.model.net.gain_count:
        return None

    def score(case: Case, answers: FloatArray) -> tuple[object, ...]:
        plain_mv, held_mv = (scored_errors_mv(case.rows, answers[:, at]) for at in (0, 1))
        off_v = np.abs(answers[:, 1] - case.expected[:, 1]).max()
        return plain_mv, held_mv, off_v, refreshes(export.spec, case.rows).sum()

    cases = (export.held_case(case, cells=1) for case in export.cases(logs))
    with host_program(compiler, folder, with_held(export.driver, cells=1)) as program:
        (found,) = export.replay(cases, {"C, gains held": program.answer}, score).values()
    plain_mv, held_mv, off_v, refreshed = zip(*found.scores, strict=True)
    errors = summarise_errors(held_mv)
    return HeldReplay(
        largest_difference_mv=MILLIVOLTS_PER_VOLT * float(max(off_v)),
        errors=errors,
        extra_mae_mv=errors.mae_mv - summarise_errors(plain_mv).mae_mv,
        refreshed_share=sum(refreshed) / found.rows,
        held_bytes=held_layout(export.model).size_bytes,
    )
