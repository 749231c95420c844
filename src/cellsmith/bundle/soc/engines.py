"""The three ways to run an estimator. Each gives a row for each row, and a column for each output.

An estimator starts afresh with each `segment`. Only the Python engine imports PyTorch.
"""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from cellsmith.bundle.engines import (
    Engine,
    c_folder,
    compiler_of_engine,
    from_weights,
    no_such_engine,
)
from cellsmith.bundle.manifest import ONNX
from cellsmith.bundle.storage import EstimatorBundle
from cellsmith.common.arrays import FloatArray, equal_runs
from cellsmith.embedded.host import Answers, host_program, replay_records
from cellsmith.embedded.toolchain import Compiler
from cellsmith.models.soc.sensed import Sensed

if TYPE_CHECKING:
    from cellsmith.bundle.onnx_engine import OnnxStep
    from cellsmith.models.soc.estimator import Estimator

# The outputs after `soc`, and the C functions that give them.
C_FUNCTIONS = {"soc_std": "soc_std", "current_offset_a": "offset_a"}
ROWS_SIDE_BY_SIDE = 1_000_000


def load_estimator(bundle: EstimatorBundle) -> "Estimator":
    from cellsmith.models.soc.storage import with_weights

    return from_weights(bundle, partial(with_weights, bundle.manifest.model), "estimator")


def run_engine(
    bundle: EstimatorBundle, engine: Engine, rows: pd.DataFrame, hint: float | None = None
) -> FloatArray:
    manifest = bundle.manifest
    if engine == "python":
        return run_python(load_estimator(bundle).starting_at(hint), rows)
    if engine == "onnx":
        from cellsmith.bundle.onnx_engine import OnnxStep

        return run_onnx(OnnxStep(bundle.read(ONNX), manifest.sensed), rows, hint)
    if engine == "c":
        built = compiler_of_engine(), c_folder(bundle), manifest.name
        return run_c(*built, manifest.sensed, manifest.outputs, rows, hint=hint)
    raise no_such_engine(engine)


def run_python(estimator: "Estimator", rows: pd.DataFrame) -> FloatArray:
    """It is handed float32, as a device is."""
    signals = rows.reindex(columns=["voltage_v", "current_a", "temperature_c"])
    readings = signals.to_numpy(np.float32).T.astype(float)
    runs = sorted(equal_runs(rows["segment"].to_numpy()), key=lambda run: run.start - run.stop)
    outputs = np.empty((len(rows), len(estimator.outputs)))
    while runs:
        longest = runs[0].stop - runs[0].start
        count = max(ROWS_SIDE_BY_SIDE // longest, 1)
        group, runs = runs[:count], runs[count:]
        # A shorter run repeats its last row, and what that gives is dropped.
        at = np.array([np.minimum(run.start + np.arange(longest), run.stop - 1) for run in group])
        estimate = estimator.run(*readings[:, at])
        found = np.stack([getattr(estimate, name) for name in estimator.outputs], axis=-1)
        for run, own in zip(group, found, strict=True):
            outputs[run] = own[: run.stop - run.start]
    return outputs


def run_onnx(step: "OnnxStep", rows: pd.DataFrame, hint: float | None = None) -> FloatArray:
    from cellsmith.bundle.onnx_engine import run_segments

    return run_segments(step, [rows], first_state(step, 1, hint))


def first_state(step: "OnnxStep", cells: int, hint: FloatArray | float | None) -> FloatArray:
    state = step.fresh_state(cells)
    if hint is not None:
        state[:, 0], state[:, 1] = 1.0, hint
    return state


def run_c(
    compiler: Compiler,
    folder: Path,
    name: str,
    sensed: Sensed,
    outputs: Sequence[str],
    rows: pd.DataFrame,
    variant: str = "",
    flags: Sequence[str] | None = None,
    hint: float | None = None,
) -> FloatArray:
    """The SOC is NaN where the C refused the row."""
    extras = [C_FUNCTIONS[output] for output in outputs[1:]]
    with host_program(compiler, folder, name, variant, flags, extras, hint) as program:
        answers = program.run(replay_records(sensed, rows), 2 + len(extras))
    return np.column_stack([Answers.of_rows(answers).output, answers[:, 2:]])
