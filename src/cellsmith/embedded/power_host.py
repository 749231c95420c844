"""Asks the C for its power limits on this machine."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import astuple, dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from cellsmith.common.arrays import IntArray
from cellsmith.embedded.host import HostProgram, built_with, replay_records
from cellsmith.embedded.names import power_stem
from cellsmith.embedded.rendering import render
from cellsmith.embedded.toolchain import Compiler, host_fma_flags
from cellsmith.models.health import AS_TRAINED, Health
from cellsmith.models.power import DIRECTIONS, Allowed, Limit
from cellsmith.models.spec import ModelSpec


@dataclass(frozen=True)
class PowerProgram:
    program: HostProgram
    spec: ModelSpec

    def limits(
        self,
        rows: pd.DataFrame,
        after: IntArray,
        allowed: Allowed,
        hold_s: float,
        health: Health = AS_TRAINED,
    ) -> dict[str, Limit]:
        """By direction, after the rows at these positions."""
        questions = np.zeros((len(rows), 8))
        questions[after] = (hold_s, *astuple(allowed), *astuple(health))
        records = np.column_stack([replay_records(self.spec, rows), questions])
        answers = self.program.run(records, outputs=7)[after, :6].astype(float).T.reshape(2, 3, -1)
        return {
            direction: Limit(current_a, power_w, bound.astype(int))
            for direction, (current_a, power_w, bound) in zip(DIRECTIONS, answers, strict=True)
        }


@contextmanager
def power_program(
    compiler: Compiler, c_folder: Path, name: str, spec: ModelSpec
) -> Iterator[PowerProgram]:
    main, flags = render("harness/power_replay.c", name), ["-O1", *(host_fma_flags() or [])]
    with built_with(compiler, main, c_folder, [name, power_stem(name)], flags) as program:
        yield PowerProgram(program, spec)
