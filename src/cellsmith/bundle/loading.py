"""`cellsmith.load`: a bundle for Python users. Nothing here may import PyTorch or Kedro."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd
from numpy.typing import ArrayLike
from pydantic import ValidationError

from cellsmith.bundle.manifest import ONNX
from cellsmith.bundle.onnx_engine import OnnxStep
from cellsmith.bundle.power import limit_table, limiter_of, limits_along
from cellsmith.bundle.prediction import Mode, Prediction, predict_log
from cellsmith.bundle.soc.prediction import estimate_log
from cellsmith.bundle.soc.stepping import SocEstimator
from cellsmith.bundle.stepping import VoltageEstimator, checked_reading
from cellsmith.bundle.storage import Bundle, EstimatorBundle, open_any_bundle
from cellsmith.common.errors import InputError, LogWarning, suggest
from cellsmith.logs.options import ReadOptions
from cellsmith.logs.reading import Frame, Source
from cellsmith.logs.repairs import CELL_TEMPERATURE_RANGE_C
from cellsmith.models.health import Health
from cellsmith.models.power import HOLDS_S, Allowed, Limiter

LogLike: TypeAlias = str | PathLike[str] | pd.DataFrame
ANY_SIZE = (0.0, 1e6)


class VoltageBundle:
    """A trained voltage model. It runs the bundle's ONNX."""

    target = "voltage"

    def __init__(self, bundle: Bundle) -> None:
        spec = bundle.manifest.model
        self._bundle, self._step = bundle, OnnxStep(bundle.read(ONNX), spec)
        self.period_s, self.capacity_ah = spec.period_s, spec.capacity_ah
        self.inputs = {signal: spec.ranges[signal] for signal in spec.inputs}

    def __repr__(self) -> str:
        return (
            f"<Cellsmith voltage model '{self._bundle.manifest.candidate}': {self._bundle.folder}>"
        )

    def predict(
        self,
        log: LogLike,
        *,
        initial_soc: float | None = None,
        temperature_c: float | None = None,
        band: bool = False,
        tracking: bool = False,
        ahead_s: float | None = None,
        soh_capacity: float = 1.0,
        soh_resistance: float = 1.0,
        **reading: Any,
    ) -> pd.DataFrame:
        """What `cellsmith predict` writes. `reading` takes the fields of `ReadOptions`."""
        with python_wording():
            mode = Mode(Health(soh_capacity, soh_resistance), tracking, ahead_s, band)
            found = self._predict(log, mode, initial_soc, temperature_c, **reading)
        warn_of(source_of(log), found.warnings)
        found.table.attrs["initial_soc"] = found.start_soc
        return found.table

    def power_limits(
        self,
        of: LogLike | VoltageEstimator,
        *,
        min_v: float,
        max_v: float,
        max_discharge_a: float,
        max_charge_a: float,
        hold_s: ArrayLike = HOLDS_S,
        extrapolate: bool = False,
        **log_options: Any,
    ) -> pd.DataFrame:
        """A row for each cell of an estimator, or what `cellsmith power` writes for a log.

        A log also takes `every_s`, and what `predict` takes but for its band and tracking.
        """
        given = {
            "min_v": min_v,
            "max_v": max_v,
            "max_discharge_a": max_discharge_a,
            "max_charge_a": max_charge_a,
        }
        numbers = {name: float(checked_reading(name, v, ANY_SIZE, ())) for name, v in given.items()}
        holds_s = checked_reading("hold_s", hold_s, ANY_SIZE, None).ravel().tolist()
        with python_wording():
            allowed = Allowed(**numbers, extrapolate=extrapolate)
            if isinstance(of, VoltageEstimator):
                if log_options or of.model is not self._step:
                    raise InputError(
                        "Give an estimator that this model made, with no option of a log's."
                    )
                return limit_table(self._limiter(of.health), of.moments(), allowed, holds_s)
            health = Health(*(log_options.pop(f"soh_{n}", 1.0) for n in ("capacity", "resistance")))
            limiter, every_s = self._limiter(health), log_options.pop("every_s", None)
            found = self._predict(of, Mode(health), **log_options)
            table = limits_along(limiter, found.inputs, allowed, holds_s, every_s)
        warn_of(source_of(of), found.warnings)
        return table

    def _limiter(self, health: Health) -> Limiter:
        return limiter_of(self._bundle, health, self._step)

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
        source, options = source_of(log), read_options(reading)
        return predict_log(self._bundle, source, "onnx", initial_soc, options, temperature_c, mode)

    def estimator(
        self, initial_soc: ArrayLike, *, soh_capacity: float = 1.0, soh_resistance: float = 1.0
    ) -> VoltageEstimator:
        """To be stepped once a period. A list of SOCs gives that many cells."""
        health = Health(soh_capacity, soh_resistance)
        return VoltageEstimator(self._step, self._bundle.manifest.model, initial_soc, health)


class SocBundle:
    """A trained SOC estimator. It runs the bundle's ONNX."""

    target = "soc"

    def __init__(self, bundle: EstimatorBundle) -> None:
        spec = bundle.manifest.sensed
        self._bundle, self._step = bundle, OnnxStep(bundle.read(ONNX), spec)
        self.period_s, self.capacity_ah = spec.period_s, spec.capacity_ah
        self.inputs = {signal: spec.ranges[signal] for signal in spec.inputs}

    def __repr__(self) -> str:
        return (
            f"<Cellsmith SOC estimator '{self._bundle.manifest.candidate}': {self._bundle.folder}>"
        )

    def predict(
        self,
        log: LogLike,
        *,
        initial_soc: float | None = None,
        temperature_c: float | None = None,
        **reading: Any,
    ) -> pd.DataFrame:
        """What `cellsmith predict` writes. `reading` takes the fields of `ReadOptions`."""
        initial_soc = _number("initial_soc", initial_soc, (0.0, 1.0))
        temperature_c = _number("temperature_c", temperature_c, CELL_TEMPERATURE_RANGE_C)
        source, options = source_of(log), read_options(reading)
        with python_wording():
            found = estimate_log(self._bundle, source, "onnx", initial_soc, options, temperature_c)
        warn_of(source, found.warnings)
        return found.table

    def estimator(self, initial_soc: ArrayLike | None = None) -> SocEstimator:
        """To be stepped once a period. It finds its first SOC itself, unless it is given one."""
        manifest = self._bundle.manifest
        if initial_soc is not None and not manifest.takes_hint:
            raise InputError(f"'{manifest.candidate}' takes no initial_soc. Leave it out.")
        return SocEstimator(self._step, initial_soc)


def _number(name: str, value: float | None, possible: tuple[float, float]) -> float | None:
    return None if value is None else float(checked_reading(name, value, possible, ()))


def load(folder: str | PathLike[str]) -> VoltageBundle | SocBundle:
    if not isinstance(folder, str | PathLike):
        raise InputError(f"The bundle is given as {type(folder).__name__}. Give its folder's path.")
    bundle = open_any_bundle(Path(folder).expanduser().absolute())
    return VoltageBundle(bundle) if isinstance(bundle, Bundle) else SocBundle(bundle)


def source_of(log: LogLike) -> Source:
    if isinstance(log, pd.DataFrame):
        return Frame(log)
    if not isinstance(log, str | PathLike):
        raise InputError(f"The log is given as {type(log).__name__}. Give a path or a DataFrame.")
    return log if isinstance(log, str) else Path(log)


def read_options(given: dict[str, Any]) -> ReadOptions:
    for name in given.keys() - ReadOptions.model_fields.keys():
        raise InputError(f"'{name}' is no option. {suggest(name, ReadOptions.model_fields)}")
    try:
        return ReadOptions(**given)
    except ValidationError as error:
        first = error.errors()[0]
        raise InputError(f"{'.'.join(map(str, first['loc']))}: {first['msg']}.") from None


def warn_of(source: Source, findings: tuple[str, ...]) -> None:
    for finding in findings:
        warnings.warn(f"{source}: {_as_keywords(finding)}", LogWarning, stacklevel=3)


@contextmanager
def python_wording() -> Iterator[None]:
    """Advice names the command's flags, and a caller in Python has keywords for them."""
    try:
        yield
    except InputError as error:
        error.args = (_as_keywords(str(error)),)
        raise


def _as_keywords(message: str) -> str:
    message = re.sub(r"--column (\w+)=(\w+)", r"columns={'\1': '\2'}", message)
    return re.sub(r"(?<!\S)--([a-z][a-z-]*)", lambda flag: flag[1].replace("-", "_"), message)
