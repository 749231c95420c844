"""`cellsmith.load`: a bundle for Python users. Nothing here may import PyTorch or Kedro."""

import re
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from pkgutil import resolve_name
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from pydantic import ValidationError

from cellsmith.bundle.engines import Engine
from cellsmith.bundle.manifest import ONNX
from cellsmith.bundle.onnx_engine import OnnxStep
from cellsmith.bundle.prediction import Mode, Prediction, predict_log
from cellsmith.bundle.storage import Bundle, open_any_bundle
from cellsmith.cell.spec import InputSpec
from cellsmith.common.arrays import FloatArray
from cellsmith.common.errors import InputError, LogWarning, suggest
from cellsmith.logs.options import ReadOptions
from cellsmith.logs.reading import Frame, Source
from cellsmith.logs.repairs import CELL_TEMPERATURE_RANGE_C

LogLike: TypeAlias = str | PathLike[str] | pd.DataFrame


def load(folder: str | PathLike[str]) -> Any:
    """The model in a bundle's folder, as its target's kind of `LoadedModel`."""
    if not isinstance(folder, str | PathLike):
        raise InputError(f"The bundle is given as {type(folder).__name__}. Give its folder's path.")
    bundle = open_any_bundle(Path(folder).expanduser().absolute())
    return resolve_name(bundle.target.loaded)(bundle)


class LoadedModel:
    """A trained model, run through its ONNX. Each target adds an estimator that can be stepped."""

    _engine: Engine = "onnx"

    def __init__(self, bundle: Bundle) -> None:
        self.target, spec = bundle.manifest.target, bundle.manifest.spec
        self._bundle, self._step = bundle, OnnxStep(bundle.read(ONNX), spec)
        self.period_s, self.capacity_ah = spec.period_s, spec.capacity_ah
        self.inputs = {signal: spec.ranges[signal] for signal in spec.inputs}

    def __repr__(self) -> str:
        bundle = self._bundle
        return f"<Cellsmith {bundle.target.noun} '{bundle.manifest.candidate}': {bundle.folder}>"

    def predict(
        self,
        log: LogLike,
        *,
        initial_soc: float | None = None,
        temperature_c: float | None = None,
        every_s: float | None = None,
        **reading: Any,
    ) -> pd.DataFrame:
        """What `cellsmith predict` writes. `reading` takes the fields of `ReadOptions`."""
        with python_wording():
            mode = Mode(every_s=_number("every_s", every_s, (0.0, np.inf)))
        return self._predict(log, mode, initial_soc, temperature_c, **reading).table

    def _predict(
        self,
        log: LogLike,
        mode: Mode,
        initial_soc: float | None = None,
        temperature_c: float | None = None,
        **reading: Any,
    ) -> Prediction:
        initial_soc = _number("initial_soc", initial_soc, (0.0, 1.0))
        temperature_c = _number("temperature_c", temperature_c, CELL_TEMPERATURE_RANGE_C)
        source, options = _source_of(log), _read_options(reading)
        with python_wording():
            found = predict_log(
                self._bundle, source, self._engine, initial_soc, options, temperature_c, mode
            )
        for finding in found.warnings:
            warnings.warn(f"{source}: {_as_keywords(finding)}", LogWarning, stacklevel=3)
        found.table.attrs["initial_soc"] = found.start_soc
        return found


def checked_reading(
    name: str, value: ArrayLike | None, possible: tuple[float, float], cells: tuple[int, ...] | None
) -> FloatArray:
    """Check one number, or one a cell, and spread it over the shape `cells` if that is given."""
    if value is None:
        raise InputError(f"The model needs {name}, which is missing.")
    try:
        values = np.array(value, float)
    except (TypeError, ValueError):
        raise InputError(f"{name} is {value!r}. Give a number, or one a cell.") from None
    if (
        values.ndim > 1
        or not values.size
        or (cells is not None and values.shape not in ((), cells))
    ):
        wanted = "" if cells == () else f", or {cells[0] if cells else 'a list'} with one a cell"
        raise InputError(f"{name} has the shape {values.shape}. Give one number{wanted}.")
    low, high = possible
    if len(bad := values[~((values >= low) & (values <= high))]):
        raise InputError(f"{name} is {bad[0]:g}. Give {low:.3g} to {high:.3g}, and check its unit.")
    return values if cells is None else np.broadcast_to(values, cells).copy()


def checked_readings(
    spec: InputSpec, given: Mapping[str, ArrayLike | None], cells: tuple[int, ...]
) -> dict[str, FloatArray]:
    """The signals that the model reads, each as a flat array with a value for every cell."""
    return {
        name: checked_reading(name, given[name], spec.possible_range(name), cells).ravel()
        for name in spec.inputs
    }


def _number(name: str, value: float | None, possible: tuple[float, float]) -> float | None:
    return None if value is None else float(checked_reading(name, value, possible, ()))


def _source_of(log: LogLike) -> Source:
    if isinstance(log, pd.DataFrame):
        return Frame(log)
    if not isinstance(log, str | PathLike):
        raise InputError(f"The log is given as {type(log).__name__}. Give a path or a DataFrame.")
    return log if isinstance(log, str) else Path(log)


def _read_options(given: dict[str, Any]) -> ReadOptions:
    for name in given.keys() - ReadOptions.model_fields.keys():
        raise InputError(f"'{name}' is no option. {suggest(name, ReadOptions.model_fields)}")
    try:
        return ReadOptions(**given)
    except ValidationError as error:
        first = error.errors()[0]
        raise InputError(f"{'.'.join(map(str, first['loc']))}: {first['msg']}.") from None


@contextmanager
def python_wording() -> Iterator[None]:
    """Reword an error's advice from the command's flags to the keywords of a Python caller."""
    try:
        yield
    except InputError as error:
        error.args = (_as_keywords(str(error)),)
        raise


def _as_keywords(message: str) -> str:
    message = re.sub(r"--column (\w+)=(\w+)", r"columns={'\1': '\2'}", message)
    return re.sub(r"(?<!\S)--([a-z][a-z-]*)", lambda flag: flag[1].replace("-", "_"), message)
