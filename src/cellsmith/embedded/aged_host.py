"""Replays logs through the C's health and tracking functions on this machine."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from cellsmith.common.arrays import FloatArray, IntArray
from cellsmith.embedded.host import Answers, HostProgram, built_with, replay_records
from cellsmith.embedded.names import c_stems
from cellsmith.embedded.rendering import render
from cellsmith.embedded.toolchain import Compiler
from cellsmith.models.health import Health
from cellsmith.models.spec import ModelSpec
from cellsmith.models.tracking import measured_v


@dataclass(frozen=True)
class AgedProgram:
    program: HostProgram
    spec: ModelSpec

    def predict(self, rows: pd.DataFrame) -> FloatArray:
        return Answers.of_rows(self._run(rows, np.zeros(len(rows)))).output

    def look_ahead_v(self, rows: pd.DataFrame, ends: IntArray, steps: int) -> FloatArray:
        """The voltage in the rows `ends`, each from a plan of `steps` rows within its segment."""
        planned, firsts = np.zeros(len(rows)), ends - (steps - 1)
        planned[firsts] = steps
        return self._run(rows, planned)[firsts, 2]

    def _run(self, rows: pd.DataFrame, planned: FloatArray) -> FloatArray:
        records = np.column_stack([replay_records(self.spec, rows), measured_v(rows), planned])
        return self.program.run(records, outputs=3)


@contextmanager
def aged_program(
    compiler: Compiler, c_folder: Path, name: str, spec: ModelSpec, health: Health, tracking: bool
) -> Iterator[AgedProgram]:
    main = render("harness/aged_replay.c", name, health=health, tracking=tracking)
    with built_with(compiler, main, c_folder, c_stems(name, tracking)) as program:
        yield AgedProgram(program, spec)
