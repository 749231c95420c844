"""What `cellsmith.load` gives for a BMS bundle. PyTorch is imported only when it is run."""

from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from pydantic import ValidationError

from cellsmith.bms.spec import Flag, PackConfig
from cellsmith.bundle.engines import load_model
from cellsmith.bundle.loading import LoadedModel, checked_reading
from cellsmith.cell.constants import LONGEST_STEP_S, SHORTEST_STEP_S
from cellsmith.common.arrays import FloatArray
from cellsmith.common.errors import InputError
from cellsmith.common.records import Record
from cellsmith.embedded.scan import Scan
from cellsmith.learning.graph import NumpyGraph

if TYPE_CHECKING:
    from cellsmith.bms.estimator import PackEstimator


class _Save(Record):
    model_id: str | None
    cells: int
    state: list[float]


class PackStepper:
    """Estimates one pack, a period at a time. A refused call leaves the state as it was."""

    def __init__(self, pack: "PackEstimator", config: PackConfig, model_id: str | None) -> None:
        graph = NumpyGraph()
        outputs = pack.record_step(graph, config)
        self.config, self._model_id, self._period_s = config, model_id, pack.sensed.period_s
        self._scan = Scan(graph, outputs | {"state": outputs["next_state"]})
        self._state, self._off_s = np.zeros((outputs["next_state"].width, 1)), 0.0

    def step(
        self,
        *,
        current_a: float | None,
        voltage_v: ArrayLike,
        temperature_c: ArrayLike | None = None,
        balancing_a: ArrayLike = 0.0,
        dt_s: float | None = None,
    ) -> dict[str, Any]:
        """The outputs after `dt_s`, by default a period, with these means.

        Voltages and bleed currents are by cell, and temperatures by probe. NaN or None is a missing
        reading. Outputs whose names begin with `cell_` are arrays, and `status` is a `Flag`.
        """
        cells, dt_s = self.config.cells, self._period_s if dt_s is None else dt_s
        given = {
            "off_s": np.array([self._off_s]),
            "dt_s": checked_reading("dt_s", dt_s, (SHORTEST_STEP_S, LONGEST_STEP_S), ()).ravel(),
            "current_a": _readings("current_a", current_a, 1),
            "temperature_c": _readings("temperature_c", temperature_c, max(self.config.probes, 1)),
            "voltage_v": _readings("voltage_v", voltage_v, cells),
            "balancing_a": _readings("balancing_a", balancing_a, cells),
        }
        series = {name: one[None, :, None] for name, one in given.items()}
        found = self._scan(series, {"state": self._state})
        self._state, self._off_s = found.pop("state")[0], 0.0
        outputs: dict[str, Any] = {
            name: one.ravel() if name.startswith("cell_") else one.item()
            for name, one in found.items()
        }
        return outputs | {"status": Flag(int(outputs["status"]))}

    def save(self) -> dict[str, Any]:
        """All that has been learned, as data that JSON can hold."""
        state = self._state.ravel().tolist()
        return _Save(model_id=self._model_id, cells=self.config.cells, state=state).model_dump()

    def resume(self, saved: Mapping[str, Any], off_s: float) -> None:
        """Takes up what `save` gave `off_s` ago. With 0 it goes on as if it had never stopped."""
        off_s = float(checked_reading("off_s", off_s, (0.0, np.inf), ()))
        try:
            save = _Save.model_validate(saved)
        except ValidationError:
            raise InputError("The save is damaged. Start afresh without it.") from None
        own = self._model_id, self.config.cells, len(self._state)
        if (save.model_id, save.cells, len(save.state)) != own:
            raise InputError(
                "The save is of another model or another pack. Start afresh without it."
            )
        self._state, self._off_s = np.array(save.state)[:, None], min(off_s, LONGEST_STEP_S)


def _readings(name: str, values: ArrayLike | None, count: int) -> FloatArray:
    """In float32, as a device is handed them. One number stands for all."""
    try:
        return np.broadcast_to(np.array(values, np.float32), count)
    except (TypeError, ValueError):
        wanted = "a number" if count == 1 else f"one number, or {count:,}"
        raise InputError(f"{name} cannot be read. Give {wanted}.") from None


class LoadedBms(LoadedModel):
    """A trained pack estimator."""

    _engine = "python"  # ONNX Runtime takes many times as long over a step of so many small parts.

    @property
    def config(self) -> PackConfig:
        """The configuration of one cell, with the limits that training was given or found."""
        return self._bundle.manifest.model.config

    @cached_property
    def _pack(self) -> "PackEstimator":
        return load_model(self._bundle)

    def estimator(self, config: PackConfig | None = None, **changes: Any) -> PackStepper:
        """A pack to be stepped. `changes` are fields of `PackConfig`, such as `cells=96`."""
        try:
            config = (config or self.config).changed(**changes)
        except ValidationError as error:
            first = error.errors()[0]
            where = ".".join(map(str, first["loc"])) or "The configuration"
            raise InputError(f"{where}: {first['msg'].removeprefix('Value error, ')}.") from None
        return PackStepper(self._pack, config, self._bundle.manifest.c_id)
