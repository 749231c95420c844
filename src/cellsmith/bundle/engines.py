"""The three ways to run a bundle. Only the Python one imports PyTorch."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import TYPE_CHECKING, Literal, TypeVar

from safetensors import SafetensorError

from cellsmith.bundle.manifest import ONNX, WEIGHTS
from cellsmith.bundle.sources import c_folder
from cellsmith.bundle.storage import REMEDY, AnyBundle, Bundle
from cellsmith.common.errors import CellsmithError, InputError
from cellsmith.embedded.host import host_program, replay_records
from cellsmith.embedded.toolchain import HOW_TO_GET_A_COMPILER, Compiler, host_compiler
from cellsmith.signals.start_soc import Predictor

if TYPE_CHECKING:
    from cellsmith.models.voltage import VoltageModel

Engine = Literal["python", "onnx", "c"]
Made = TypeVar("Made")


def load_model(bundle: Bundle) -> "VoltageModel":
    from cellsmith.models.weights import with_weights

    return from_weights(bundle, partial(with_weights, bundle.manifest.model), "model")


def from_weights(bundle: AnyBundle, make: Callable[[bytes], Made], what: str) -> Made:
    weights = bundle.read(WEIGHTS)
    try:
        return make(weights)
    except (RuntimeError, KeyError, ValueError, SafetensorError) as error:
        raise InputError(
            f"{bundle.folder}: its weights do not fit the {what} that it describes. {REMEDY}"
        ) from error


def no_such_engine(engine: str) -> InputError:
    return InputError(f"'{engine}' is no engine. The choices are python, onnx and c.")


@contextmanager
def open_engine(bundle: Bundle, engine: Engine) -> Iterator[Predictor]:
    spec = bundle.manifest.model
    if engine == "python":
        yield load_model(bundle).predict
    elif engine == "onnx":
        from cellsmith.bundle.onnx_engine import run_onnx

        file = bundle.read(ONNX)
        yield lambda rows: run_onnx(file, spec, [rows])
    elif engine == "c":
        with host_program(compiler_of_engine(), c_folder(bundle), bundle.manifest.name) as program:
            yield lambda rows: program.replay(replay_records(spec, rows)).output
    else:
        raise no_such_engine(engine)


def compiler_of_engine() -> Compiler:
    if (compiler := host_compiler()) is None:
        raise CellsmithError(f"The C engine needs a C compiler. {HOW_TO_GET_A_COMPILER}")
    return compiler
