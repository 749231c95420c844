"""What `cellsmith.load` gives for an SOC bundle. Nothing here may import PyTorch or Kedro."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cellsmith.bundle.loading import LoadedModel, checked_reading, checked_readings
from cellsmith.bundle.onnx_engine import OnnxStep
from cellsmith.common.arrays import FloatArray
from cellsmith.common.errors import InputError


class SocEstimator:
    """Estimates the SOC of one cell, or of as many as the first voltage or `initial_soc` has.

    Answers have that shape. A refused step leaves the state as it was.
    """

    def __init__(self, model: OnnxStep, initial_soc: ArrayLike | None = None) -> None:
        self._model, self._hint = model, None
        if initial_soc is not None:
            self._hint = checked_reading("initial_soc", initial_soc, (0.0, 1.0), None)
        self._cells = self._hint.shape if self._hint is not None and self._hint.ndim else None
        self._state: FloatArray | None = None
        self._last: dict[str, Any] = {}

    @property
    def soc(self) -> Any:
        """The SOC after the last step. Like the next four, it is None before the first."""
        return self._last.get("soc")

    @property
    def soc_std(self) -> Any:
        """One standard deviation of `soc`. Only an extended Kalman filter (EKF) has it."""
        return self._last.get("soc_std")

    @property
    def current_offset_a(self) -> Any:
        """What the current sensor reads above the truth. Only an EKF has it."""
        return self._last.get("current_offset_a")

    @property
    def sensor_fault(self) -> Any:
        """0, or a sum of 1 (voltage), 2 (current) and 4 (they disagree). Only an EKF has it."""
        return self._last.get("sensor_fault")

    @property
    def out_of_range(self) -> Any:
        """Whether a reading of the last step was outside its trained range, missing or in doubt."""
        return self._last.get("out_of_range")

    def step(
        self, *, voltage_v: ArrayLike, current_a: ArrayLike, temperature_c: ArrayLike | None = None
    ) -> Any:
        """The SOC after one more period with these means. A missing voltage is given as NaN."""
        spec = self._model.spec
        try:
            missing = np.isnan(np.array(voltage_v, float))
        except (TypeError, ValueError):
            raise InputError(f"voltage_v is {voltage_v!r}. Give a number, or one a cell.") from None
        known_v = np.where(missing, spec.ranges["voltage_v"][0], voltage_v).astype(float)
        cells = self._cells
        if cells is None:
            cells = checked_reading("voltage_v", known_v, (-np.inf, np.inf), None).shape
        given = {"current_a": current_a, "temperature_c": temperature_c, "voltage_v": known_v}
        signals = checked_readings(spec, given, cells)
        signals["voltage_v"] = np.where(missing, np.nan, signals["voltage_v"])
        if self._state is None:
            self._state = self._model.fresh_state(signals["voltage_v"].size, self._hint)
        outputs, self._state = self._model(signals, self._state)
        columns = dict(zip(self._model.outputs, outputs.T.astype(float), strict=True))
        columns["out_of_range"] = spec.out_of_range(signals) | (columns.get("sensor_fault", 0) > 0)
        self._cells, self._last = cells, {n: v.reshape(cells)[()] for n, v in columns.items()}
        return self.soc


class LoadedSocModel(LoadedModel):
    """A trained SOC estimator."""

    def estimator(self, initial_soc: ArrayLike | None = None) -> SocEstimator:
        """An estimator to be stepped once a period. It finds its first SOC, unless given one."""
        manifest = self._bundle.manifest
        if initial_soc is not None and not manifest.takes_hint:
            raise InputError(f"'{manifest.candidate}' takes no initial_soc. Leave it out.")
        return SocEstimator(self._step, initial_soc)
