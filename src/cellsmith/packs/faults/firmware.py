"""The detector as C, and the check that it raises what Python raises."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from cellsmith import __version__
from cellsmith.common.errors import CellsmithError
from cellsmith.embedded.host import HostProgram
from cellsmith.embedded.literals import literal
from cellsmith.embedded.rendering import render
from cellsmith.embedded.scratch import built_from
from cellsmith.embedded.toolchain import HOW_TO_GET_A_COMPILER, Compiler, host_compiler
from cellsmith.packs.faults import settings as fixed
from cellsmith.packs.faults.detector import Alarm
from cellsmith.packs.faults.scan import Scan
from cellsmith.packs.faults.settings import KINDS, FaultLimits
from cellsmith.packs.log import PackLog

NAME = "faults"


def c_files(cells: int, probes: int, limits: FaultLimits) -> dict[str, bytes]:
    numbers = {key: value for key, value in vars(fixed).items() if type(value) in (int, float)}
    for key in (*map(str.upper, KINDS), "LEVELS", "NEIGHBOURS", "FEWEST_CELLS"):
        del numbers[key]
    numbers |= {key.upper(): float(value) for key, value in limits}
    numbers["WINDOW"] = min(fixed.NEIGHBOURS, cells)
    values = {
        "version": __version__,
        "cells": cells,
        "probes": probes,
        "fixed": fixed,
        "constants": {k: f"{v}u" if isinstance(v, int) else literal(v) for k, v in numbers.items()},
    }
    return {
        f"{NAME}.{end}": render(f"faults/faults.{end}", NAME, **values).encode() for end in "hc"
    }


@dataclass(frozen=True)
class CompiledDetector:
    program: HostProgram

    def alarms(self, log: PackLog) -> list[Alarm]:
        """Without their sizes, which stay in the C's state."""
        time_ms = np.round(1000 * log.time_s)
        dt_ms = np.minimum(np.diff(time_ms, prepend=time_ms[0]), fixed.LONGEST_STEP_MS)
        columns = [*np.divmod(dt_ms, 1000), log.current_a, log.voltages_v, log.temperatures_c]
        answers = self.program.run(np.column_stack(columns), outputs=1 + len(log.cell_names))
        raised = [
            (row, log.cell_names[cell], kind)
            for row, cell in np.argwhere(answers[:, 1:])
            for bit, kind in enumerate(KINDS)
            if int(answers[row, 1 + cell]) >> bit & 1
        ] + [
            (row, log.probe_names[int(answers[row, 0])], KINDS[fixed.THERMAL])
            for row in np.flatnonzero(answers[:, 0] >= 0)
        ]
        return [Alarm(name, float(log.time_s[row]), kind, 0) for row, name, kind in sorted(raised)]


@contextmanager
def compiled(
    compiler: Compiler, log: PackLog, limits: FaultLimits, flags: Sequence[str] = ()
) -> Iterator[CompiledDetector]:
    """For packs with as many cells and probes as this one."""
    files = c_files(len(log.cell_names), len(log.probe_names), limits)
    with built_from(compiler, render("harness/faults_replay.c", NAME), files, flags) as program:
        yield CompiledDetector(program)


def check_c(scan: Scan) -> str:
    """Runs the C over the log, and says how it agrees. A disagreement is an error."""
    if (compiler := host_compiler()) is None:
        return f"The C was not checked, for want of a compiler. {HOW_TO_GET_A_COMPILER}"
    with compiled(compiler, scan.log, scan.limits) as detector:
        in_c = detector.alarms(scan.log)
    ours, theirs = (
        sorted((a.cell, a.kind, a.time_s) for a in alarms) for alarms in (scan.alarms, in_c)
    )
    if [alarm[:2] for alarm in ours] != [alarm[:2] for alarm in theirs]:
        raise CellsmithError(
            f"{scan.log.name}: the C and Python raise different alarms, as (cell, kind, seconds): "
            f"{sorted(set(ours) ^ set(theirs))}. If a cell lies right at a limit, rounding can do "
            "this: move that limit a little. Otherwise check the compiler that CC names."
        )
    apart_s = max((abs(a[2] - b[2]) for a, b in zip(ours, theirs, strict=True)), default=0)
    when = f"up to {apart_s:g} s apart" if apart_s else "at the same samples"
    return f"On this log the C and Python raise the same alarms ({len(ours)}), {when}."
