"""What `cellsmith.load` gives for a voltage bundle. Nothing here may import PyTorch or Kedro."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from cellsmith.bundle.loading import (
    LoadedModel,
    LogLike,
    checked_reading,
    checked_readings,
    python_wording,
)
from cellsmith.bundle.onnx_engine import OnnxStep
from cellsmith.bundle.prediction import Mode
from cellsmith.cell.health import Health
from cellsmith.cell.spec import ModelSpec
from cellsmith.common.arrays import SECONDS_PER_HOUR, FloatArray
from cellsmith.common.errors import InputError
from cellsmith.power.along_log import limit_table, limits_along, sop_estimator_of
from cellsmith.power.limits import HOLDS_S, CellStates, OperatingLimits

ANY_SIZE = (0.0, 1e6)


class VoltageEstimator:
    """Predicts the voltage of one rested cell, or of as many as `initial_soc` has values.

    Answers have the shape of `initial_soc`. A refused step leaves the state as it was.
    """

    def __init__(
        self, model: OnnxStep, spec: ModelSpec, initial_soc: ArrayLike, health: Health
    ) -> None:
        self.model, self._spec, self.health = model, spec, health
        self._soc = checked_reading("initial_soc", initial_soc, (0.0, 1.0), None)
        self._state = model.fresh_state(self._soc.size)
        self._outside = np.zeros(self._soc.shape, bool)
        self._temperature_c: FloatArray | None = None

    def moments(self) -> CellStates:
        """The cells as the last step left them."""
        if self._temperature_c is None:
            raise InputError(
                "The estimator has had no step yet. For a cell at rest, step it at 0 A."
            )
        return CellStates(self._state, self._temperature_c, self._soc.ravel())

    @property
    def soc(self) -> Any:
        """The SOC as counted, or as last given."""
        return self._soc.copy()[()]

    @property
    def out_of_range(self) -> Any:
        """Whether the last step was outside a trained range, or off the coverage map."""
        return self._outside.copy()[()]

    def step(
        self,
        current_a: ArrayLike,
        temperature_c: ArrayLike | None = None,
        soc: ArrayLike | None = None,
    ) -> Any:
        """The voltage after one more period at this mean current. Without `soc` it is counted."""
        spec, cells = self._spec, self._soc.shape
        current_a = checked_reading("current_a", current_a, spec.possible_range("current_a"), cells)
        if soc is None:
            capacity_as = SECONDS_PER_HOUR * self.health.capacity * spec.capacity_ah
            counted = self._soc + current_a * spec.period_s / capacity_as
            soc = np.clip(counted, *spec.possible_range("soc"))
        given = {"current_a": current_a, "temperature_c": temperature_c, "soc": soc}
        signals = checked_readings(spec, given, cells)
        outputs, self._state = self.model(signals, self._state)
        self._temperature_c = signals.get("temperature_c", np.full(self._soc.size, np.nan))
        self._soc = signals["soc"].reshape(cells)
        self._outside = spec.out_of_range(signals).reshape(cells)
        return spec.with_health_v(signals["soc"], outputs[:, 0], self.health).reshape(cells)[()]


class LoadedVoltageModel(LoadedModel):
    """A trained voltage model."""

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
        every_s: float | None = None,
        **reading: Any,
    ) -> pd.DataFrame:
        """What `cellsmith predict` writes. `reading` takes the fields of `ReadOptions`."""
        with python_wording():
            mode = Mode(soh_capacity, soh_resistance, tracking, ahead_s, band, every_s)
        return self._predict(log, mode, initial_soc, temperature_c, **reading).table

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

        A log also takes `every_s`, and every option of `predict` except the band and tracking.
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
            allowed = OperatingLimits(**numbers, extrapolate=extrapolate)
            if isinstance(of, VoltageEstimator):
                if log_options or of.model is not self._step:
                    raise InputError(
                        "Give an estimator that this model made, with no option of a log's."
                    )
                sop = sop_estimator_of(self._bundle, of.health, self._step)
                return limit_table(sop, of.moments(), allowed, holds_s)
            shares = [log_options.pop(f"soh_{name}", 1.0) for name in ("capacity", "resistance")]
            sop = sop_estimator_of(self._bundle, Health(*shares), self._step)
            every_s = log_options.pop("every_s", None)
            found = self._predict(of, Mode(*shares), **log_options)
            return limits_along(sop, found.inputs, allowed, holds_s, every_s)

    def estimator(
        self, initial_soc: ArrayLike, *, soh_capacity: float = 1.0, soh_resistance: float = 1.0
    ) -> VoltageEstimator:
        """An estimator to be stepped once a period. A list of SOCs gives that many cells."""
        health = Health(soh_capacity, soh_resistance)
        return VoltageEstimator(self._step, self._bundle.manifest.model, initial_soc, health)
