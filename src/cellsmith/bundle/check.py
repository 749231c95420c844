"""Shows that the exported C and ONNX give what PyTorch gives, at every row of the test logs."""

import tempfile
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from cellsmith.bundle.manifest import C_FOLDER, ONNX
from cellsmith.bundle.onnx_engine import run_onnx
from cellsmith.bundle.prediction import refuse_impossible, with_possible_soc
from cellsmith.common.arrays import MILLIVOLTS_PER_VOLT, FloatArray
from cellsmith.common.errors import CellsmithError
from cellsmith.common.files import write_files
from cellsmith.common.records import Record
from cellsmith.embedded.footprint import Footprint, host_footprint
from cellsmith.embedded.host import PLAIN_C, host_program, replay_records
from cellsmith.embedded.toolchain import host_compiler
from cellsmith.models.voltage import VoltageModel
from cellsmith.scoring.errors import Errors, summarise_errors
from cellsmith.scoring.predictions import scored_rows

TOLERANCE_MV = 0.05
# Each build of the C that is checked: its subfolder, and its flags if not the best for the host.
C_BUILDS = {"C": ("", None), "C, plain C99": ("", PLAIN_C), "C, compact": ("compact", None)}


class Replay(Record):
    largest_difference_mv: float  # From PyTorch.
    errors: Errors  # Against the measured voltage.


class ExportCheck(Record):
    name: str
    rows: int
    tolerance_mv: float
    replays: dict[str, Replay]
    compiler: str | None  # None if there was none, and the C is unchecked.
    footprint: Footprint

    @property
    def c_checked(self) -> bool:
        return self.compiler is not None


def check_code(
    model: VoltageModel, code: Mapping[str, bytes], name: str, logs: Mapping[str, pd.DataFrame]
) -> ExportCheck:
    """Raises if any engine is off. With no compiler only the ONNX is checked."""
    spec = model.spec
    logs = {log: with_possible_soc(rows, spec) for log, rows in logs.items()}
    for log, rows in logs.items():
        refuse_impossible(rows, spec, log, spec.inputs)
    expected_v = np.concatenate([model.predict(rows) for rows in logs.values()])
    records = np.concatenate(
        [
            replay_records(spec.input_table(rows), rows["segment"].to_numpy(), spec.period_s)
            for rows in logs.values()
        ]
    )
    answers_v = {"ONNX": run_onnx(code[ONNX], spec, list(logs.values()))}
    compiler = host_compiler()
    with tempfile.TemporaryDirectory(prefix="cellsmith-") as scratch:
        write_files(code, Path(scratch))
        folder = Path(scratch, C_FOLDER)
        for build, (variant, flags) in C_BUILDS.items():
            if compiler is not None:
                with host_program(compiler, folder, name, variant, flags) as program:
                    answers_v[build] = program.replay(records).voltage_v
        footprint = host_footprint(model, compiler, folder, name)
    return ExportCheck(
        name=name,
        rows=len(records),
        tolerance_mv=TOLERANCE_MV,
        replays={
            engine: _judged(engine, answer_v, expected_v, logs)
            for engine, answer_v in answers_v.items()
        },
        compiler=compiler.version() if compiler else None,
        footprint=footprint,
    )


def _judged(
    engine: str, answer_v: FloatArray, expected_v: FloatArray, logs: Mapping[str, pd.DataFrame]
) -> Replay:
    edges = np.cumsum([len(rows) for rows in logs.values()])[:-1]
    difference_mv = MILLIVOLTS_PER_VOLT * np.abs(answer_v - expected_v)
    errors_mv = []
    for (log, rows), voltage_v, off_mv in zip(
        logs.items(), np.split(answer_v, edges), np.split(difference_mv, edges), strict=True
    ):
        # A refused sample is NaN, which `argmax` finds and the comparison fails.
        if not off_mv[worst := np.argmax(off_mv)] <= TOLERANCE_MV:
            raise CellsmithError(
                f"The exported model ({engine}) is {off_mv[worst]:.3f} mV from PyTorch at "
                f"{rows['time_s'].iloc[worst]:g} s of {log}, and {TOLERANCE_MV} mV is allowed. "
                "No bundle was written. Check the compiler (CC), or export another candidate "
                "with the `model` parameter."
            )
        error_v = (voltage_v - rows["voltage_v"].to_numpy())[scored_rows(rows)]
        errors_mv.append(MILLIVOLTS_PER_VOLT * error_v)
    return Replay(largest_difference_mv=difference_mv.max(), errors=summarise_errors(errors_mv))
