"""The three ways to run a bundle. Only the Python one imports PyTorch."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from importlib import import_module
from typing import Any, Literal

import numpy as np
import pandas as pd

from cellsmith.bundle.manifest import ONNX, WEIGHTS
from cellsmith.bundle.sources import c_folder
from cellsmith.bundle.storage import Bundle
from cellsmith.common.arrays import FloatArray
from cellsmith.common.errors import CellsmithError, InputError
from cellsmith.embedded.host import Answers, host_program, replay_records
from cellsmith.embedded.toolchain import HOW_TO_GET_A_COMPILER, Compiler, host_compiler

Engine = Literal["python", "onnx", "c"]
# The outputs after the first, and the C functions that give them.
C_FUNCTIONS = {"soc_std": "soc_std", "current_offset_a": "offset_a"}


def load_model(bundle: Bundle) -> Any:
    """The bundle's model as it was trained, in PyTorch."""
    with_weights = import_module(bundle.target.weights_module).with_weights
    return bundle.load(WEIGHTS, partial(with_weights, bundle.manifest.model))


@contextmanager
def open_engine(
    bundle: Bundle, engine: Engine, hint: float | None = None
) -> Iterator[Callable[[pd.DataFrame], FloatArray]]:
    """Yield a function from rows to `[row, output]`.

    The model starts afresh with each `segment`, and at the SOC `hint` if one is given.
    """
    manifest, spec = bundle.manifest, bundle.manifest.spec
    if engine == "python":
        model = load_model(bundle)
        yield lambda rows: bundle.target.run_python(model, rows, hint)
    elif engine == "onnx":
        from cellsmith.bundle.onnx_engine import OnnxStep, run_segments

        step = OnnxStep(bundle.read(ONNX), spec)
        yield lambda rows: run_segments(step, [rows], step.fresh_state(1, hint))
    elif engine == "c":
        extras = [C_FUNCTIONS[column] for column in manifest.columns[1:]]
        built = compiler_of_engine(), c_folder(bundle), manifest.name
        with host_program(*built, extras=extras, hint=hint) as program:

            def run(rows: pd.DataFrame) -> FloatArray:
                answers = program.run(replay_records(spec, rows), 2 + len(extras))
                return np.column_stack([Answers.of_rows(answers).output, answers[:, 2:]])

            yield run
    else:
        raise InputError(f"'{engine}' is no engine. The choices are python, onnx and c.")


def compiler_of_engine() -> Compiler:
    if (compiler := host_compiler()) is None:
        raise CellsmithError(f"The C engine needs a C compiler. {HOW_TO_GET_A_COMPILER}")
    return compiler
