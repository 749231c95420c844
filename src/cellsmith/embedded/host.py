"""Builds C with its driver for this machine, and runs records through it."""

import subprocess
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from cellsmith.common.arrays import FloatArray
from cellsmith.common.errors import CellsmithError
from cellsmith.common.files import scratch_folder
from cellsmith.common.progress import progress
from cellsmith.embedded.exportable import Case, Driver, Engine, Status
from cellsmith.embedded.toolchain import TIME_LIMIT_S, Compiler, host_fma_flags

BYTES_IN_TIME_LIMIT = 20_000_000  # Of records. A longer log is given longer.
PLAIN_C = ("-DCELLSMITH_PLAIN_C", "-ffp-contract=off")
# Each build that is checked: its subfolder, and its flags if not the best for the host.
C_BUILDS = {"C": ("", None), "C, plain C99": ("", PLAIN_C), "C, compact": ("compact", None)}


@dataclass(frozen=True)
class HostProgram:
    path: Path
    outputs: int

    def run(self, records: FloatArray, outputs: int | None = None) -> FloatArray:
        """Gives the row of floats that answers each record."""
        given, outputs = np.asarray(records, np.float32).tobytes(), outputs or self.outputs
        limit_s = TIME_LIMIT_S * (1 + len(given) // BYTES_IN_TIME_LIMIT)
        try:
            done = subprocess.run([self.path], input=given, capture_output=True, timeout=limit_s)
        except (OSError, subprocess.TimeoutExpired) as error:
            raise CellsmithError(
                f"The compiled C could not be run ({error}). If CC names a cross-compiler, unset "
                "it. If programs may not run from the temporary folder, set TMPDIR."
            ) from error
        if done.returncode or len(done.stdout) != 4 * outputs * len(records):
            raise CellsmithError(
                f"The compiled C stopped with status {done.returncode}. "
                f"{done.stderr.decode(errors='replace')[:3000]}"
            )
        return np.frombuffer(done.stdout, np.float32).reshape(-1, outputs)

    def answer(self, case: Case) -> FloatArray:
        return self.run(case.records)

    def predict(self, records: FloatArray) -> FloatArray:
        """Every output but the status, with NaN where the record was refused."""
        answers = self.run(records)
        return np.where(answers[:, -1:] <= Status.OUT_OF_RANGE, answers[:, :-1], np.nan)


def host_program(
    compiler: Compiler,
    c_folder: Path,
    driver: Driver,
    variant: str = "",
    flags: Sequence[str] | None = None,
) -> AbstractContextManager[HostProgram]:
    """By default multiply-adds are fused if they can be."""
    flags = (host_fma_flags() or []) if flags is None else flags
    main, sources = (
        driver.inside("embedded/templates/harness/replay.c", hosted=True),
        driver.sources(c_folder, variant),
    )
    return built(compiler, main, c_folder, [*flags, *sources], len(driver.outputs))


@contextmanager
def host_engines(
    compiler: Compiler | None, c_folder: Path, driver: Driver
) -> Iterator[dict[str, Engine]]:
    """Those of `C_BUILDS` that the folder has sources for. With no compiler there are none."""
    with ExitStack() as stack:
        yield {
            name: stack.enter_context(host_program(compiler, c_folder, driver, *build)).answer
            for name, build in progress(C_BUILDS.items(), "Compiling", unit="build")
            if compiler and driver.sources(c_folder, build[0])[0].exists()
        }


@contextmanager
def program_of_files(
    compiler: Compiler, files: Mapping[str, bytes], driver: Driver, flags: Sequence[str]
) -> Iterator[HostProgram]:
    """For a `c/` folder that is not on disk yet."""
    with scratch_folder(files) as folder, host_program(compiler, folder, driver, "", flags) as one:
        yield one


@contextmanager
def built(
    compiler: Compiler, main: str, c_folder: Path, arguments: Sequence[str | Path], outputs: int = 1
) -> Iterator[HostProgram]:
    with scratch_folder({"main.c": main.encode()}) as folder:
        source, program = folder / "main.c", folder / "program.exe"
        compiler.run(
            ["-std=c99", "-O2", "-I", c_folder.resolve(), *arguments, source, "-o", program]
        )
        yield HostProgram(program, outputs)
