"""Builds a model's C for this machine, and replays logs through it."""

import subprocess
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from enum import IntEnum
from pathlib import Path

import numpy as np
import pandas as pd

from cellsmith.common.arrays import FloatArray, IntArray
from cellsmith.common.errors import CellsmithError
from cellsmith.common.files import scratch_folder
from cellsmith.embedded.rendering import render
from cellsmith.embedded.toolchain import TIME_LIMIT_S, Compiler, host_fma_flags
from cellsmith.models.spec import InputSpec

PLAIN_C = ("-DCELLSMITH_PLAIN_C", "-ffp-contract=off")


class Status(IntEnum):
    """`NAME_status_t`."""

    OK = 0
    OUT_OF_RANGE = 1
    BAD_INPUT = 2
    WRONG_PERIOD = 3
    BAD_SAVE = 4


@dataclass(frozen=True)
class Answers:
    output: FloatArray  # Voltage or SOC. NaN where the sample was refused.
    status: IntArray

    @classmethod
    def of(cls, output: FloatArray, status: IntArray) -> "Answers":
        return cls(np.where(status <= Status.OUT_OF_RANGE, output, np.nan), status)

    @classmethod
    def of_rows(cls, rows: FloatArray) -> "Answers":
        """From a harness, whose rows begin with the output and the status."""
        return cls.of(rows[:, 0], rows[:, 1].astype(int))


def replay_records(spec: InputSpec, rows: pd.DataFrame) -> FloatArray:
    """What a harness reads: whether a segment starts, `dt_s`, and then its three signals."""
    starts = np.r_[True, np.diff(rows["segment"]) != 0]
    dt_s = np.full(len(rows), spec.period_s)
    return np.column_stack([starts, dt_s, spec.input_table(rows)]).astype(np.float32)


@dataclass(frozen=True)
class HostProgram:
    path: Path

    def replay(self, records: FloatArray) -> Answers:
        return Answers.of_rows(self.run(records, outputs=2))

    def run(self, rows: FloatArray, outputs: int) -> FloatArray:
        """Sends rows of floats, and gives the row of `outputs` floats that answers each."""
        given = rows.astype(np.float32).tobytes()
        try:
            done = subprocess.run(
                [self.path], input=given, capture_output=True, timeout=TIME_LIMIT_S
            )
        except (OSError, subprocess.TimeoutExpired) as error:
            raise CellsmithError(
                f"The compiled C could not be run ({error}). If CC names a cross-compiler, unset "
                "it. If programs may not run from the temporary folder, set TMPDIR."
            ) from error
        if done.returncode or len(done.stdout) != 4 * outputs * len(rows):
            raise CellsmithError(
                f"The compiled C stopped with status {done.returncode}. "
                f"{done.stderr.decode(errors='replace')[:3000]}"
            )
        return np.frombuffer(done.stdout, np.float32).reshape(-1, outputs)


def host_program(
    compiler: Compiler,
    c_folder: Path,
    name: str,
    variant: str = "",
    flags: Sequence[str] | None = None,
    extras: Sequence[str] = (),
    hint: float | None = None,
) -> AbstractContextManager[HostProgram]:
    """`variant` is a subfolder of `c_folder`.

    For an estimator, `extras` are functions that read its state after each step, and `hint` is
    the SOC that each segment starts at.
    """
    main = render("harness/replay.c", name, extras=extras, hint=hint)
    return built_with(compiler, main, c_folder, [Path(variant, name)], flags)


def integer_probe(
    compiler: Compiler, c_folder: Path, name: str, variant: str
) -> AbstractContextManager[HostProgram]:
    """A program that gives an integer variant's last layer for rows of features."""
    return built(compiler, render("harness/integer_probe.c", name, variant=variant), c_folder, [])


def built_with(
    compiler: Compiler,
    main: str,
    c_folder: Path,
    stems: Sequence[str | Path],
    flags: Sequence[str] | None = None,
) -> AbstractContextManager[HostProgram]:
    """With these sources of `c_folder`. By default multiply-adds are fused if they can be."""
    flags = (host_fma_flags() or []) if flags is None else flags
    sources = [c_folder.resolve() / f"{stem}.c" for stem in stems]
    return built(compiler, main, c_folder, [*flags, *sources])


@contextmanager
def built(
    compiler: Compiler, main: str, c_folder: Path, arguments: Sequence[str | Path]
) -> Iterator[HostProgram]:
    with scratch_folder({"main.c": main.encode()}) as folder:
        source, program = folder / "main.c", folder / "program.exe"
        compiler.run(
            ["-std=c99", "-O2", "-I", c_folder.resolve(), *arguments, source, "-o", program]
        )
        yield HostProgram(program)
