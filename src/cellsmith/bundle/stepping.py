"""Steps a voltage bundle one period at a time, as a device would."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cellsmith.bundle.onnx_engine import OnnxStep
from cellsmith.common.arrays import SECONDS_PER_HOUR, BoolArray, FloatArray
from cellsmith.common.errors import InputError
from cellsmith.models.health import Health
from cellsmith.models.power import Moments
from cellsmith.models.spec import InputSpec, ModelSpec


def checked_reading(
    name: str, value: ArrayLike | None, possible: tuple[float, float], cells: tuple[int, ...] | None
) -> FloatArray:
    """One number, or one a cell. With `cells`, the shape of a pack, it is spread over that."""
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
    """Those that the model reads, each with a value for every cell in a row."""
    return {
        name: checked_reading(name, given[name], spec.possible_range(name), cells).ravel()
        for name in spec.inputs
    }


def out_of_range(spec: InputSpec, signals: Mapping[str, FloatArray]) -> BoolArray:
    """For each cell, whether a reading is outside its trained range, or is NaN."""
    held = [np.clip(values, *spec.ranges[name]) != values for name, values in signals.items()]
    return np.asarray(np.any(held, axis=0))


class VoltageEstimator:
    """One cell that has rested until now, or as many as `initial_soc` has values.

    Answers have the shape of `initial_soc`. A refused step leaves the state as it was.
    """

    def __init__(
        self, model: OnnxStep, spec: ModelSpec, initial_soc: ArrayLike, health: Health
    ) -> None:
        self._model, self._spec, self._health = model, spec, health
        self._soc = checked_reading("initial_soc", initial_soc, (0.0, 1.0), None)
        self._state = model.fresh_state(self._soc.size)
        self._outside = np.zeros(self._soc.shape, bool)
        self._temperature_c: FloatArray | None = None

    @property
    def model(self) -> OnnxStep:
        return self._model

    @property
    def health(self) -> Health:
        return self._health

    def moments(self) -> Moments:
        """The cells as the last step left them."""
        if self._temperature_c is None:
            raise InputError(
                "The estimator has had no step yet. For a cell at rest, step it at 0 A."
            )
        return Moments(self._state, self._temperature_c, self._soc.ravel())

    @property
    def soc(self) -> Any:
        """As counted, or as last given."""
        return self._soc.copy()[()]

    @property
    def out_of_range(self) -> Any:
        """Whether an input of the last step was outside its trained range."""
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
            capacity_as = SECONDS_PER_HOUR * self._health.capacity * spec.capacity_ah
            counted = self._soc + current_a * spec.period_s / capacity_as
            soc = np.clip(counted, *spec.possible_range("soc"))
        given = {"current_a": current_a, "temperature_c": temperature_c, "soc": soc}
        signals = checked_readings(spec, given, cells)
        outputs, self._state = self._model(signals, self._state)
        self._temperature_c = signals.get("temperature_c", np.full(self._soc.size, np.nan))
        self._soc = signals["soc"].reshape(cells)
        self._outside = out_of_range(spec, signals).reshape(cells)
        return spec.with_health_v(signals["soc"], outputs[:, 0], self._health).reshape(cells)[()]
