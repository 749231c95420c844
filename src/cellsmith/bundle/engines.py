"""The three ways to run a bundle. Only the Python one imports PyTorch."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from importlib import import_module
from typing import Any, Literal

import pandas as pd

from cellsmith.bundle.manifest import ONNX, WEIGHTS
from cellsmith.bundle.sources import c_folder
from cellsmith.bundle.storage import Bundle
from cellsmith.cell.drivers import replay_records, step_driver
from cellsmith.common.arrays import FloatArray
from cellsmith.common.errors import CellsmithError, InputError
from cellsmith.embedded.exportable import Output
from cellsmith.embedded.host import host_program
from cellsmith.embedded.toolchain import HOW_TO_GET_A_COMPILER, Compiler, host_compiler

Engine = Literal["python", "onnx", "c"]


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
        outputs = [Output(column.removeprefix("predicted_")) for column in manifest.columns]
        driver = step_driver(manifest.name, outputs, hint)
        with host_program(compiler_of_engine(), c_folder(bundle), driver) as program:
            yield lambda rows: program.predict(replay_records(spec, rows))
    else:
        raise InputError(f"'{engine}' is no engine. The choices are python, onnx and c.")


def compiler_of_engine() -> Compiler:
    if (compiler := host_compiler()) is None:
        raise CellsmithError(f"The C engine needs a C compiler. {HOW_TO_GET_A_COMPILER}")
    return compiler
