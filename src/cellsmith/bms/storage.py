"""A fitted pack estimator, its weights, and its folder between one stage and the next."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from cellsmith.bms.estimator import PackEstimator, input_arrays
from cellsmith.bms.spec import ROOM_C, BmsSpec
from cellsmith.cell.fitting.storage import CandidateIndex
from cellsmith.common.arrays import FloatArray
from cellsmith.common.errors import InputError
from cellsmith.embedded.scan import Scan
from cellsmith.learning.choice import Standing
from cellsmith.learning.graph import NumpyGraph
from cellsmith.soc.estimators import storage
from cellsmith.soc.estimators.estimator import Estimate
from cellsmith.soc.estimators.kalman import KalmanEstimator
from cellsmith.soc.fitting.fitted import FittedEstimator

# Validation shows only a fresh cell under its tests' loads, and structure holds better beyond them.
TIE_SHARE = 0.25


class PackSoc(KalmanEstimator):
    """The whole module on one cell, as an SOC estimator that is scored like any other."""

    def __init__(self, pack: PackEstimator) -> None:
        super().__init__(pack.mean_cell.model, pack.mean_cell.settings)
        self.pack = pack
        # The module gives its faults in `status`.
        self.outputs = tuple(name for name in self.outputs if name != "sensor_fault")

    @property
    def constant_bytes(self) -> int:
        return self.pack.constant_bytes

    def run(
        self, voltage_v: FloatArray, current_a: FloatArray, temperature_c: FloatArray
    ) -> Estimate:
        graph, config = NumpyGraph(), self.pack.config
        outputs = self.pack.record_step(graph, config)
        scan = Scan(graph, {name: outputs[name] for name in (*self.outputs, "next_state")})
        first = {"current_a": current_a[0], "voltage_v": voltage_v[0]}
        series = {
            name: one[..., None]
            for name, one in input_arrays(first, config, self.spec.period_s).items()
        }
        readings = {"voltage_v": voltage_v, "current_a": current_a}
        readings["temperature_c"] = np.nan_to_num(temperature_c, nan=ROOM_C)
        series |= {name: one.astype(np.float32).T[:, None] for name, one in readings.items()}
        found = scan(series, {})
        return Estimate(*(found[name][:, 0].T for name in self.outputs))


@dataclass(frozen=True)
class FittedPack(FittedEstimator):
    estimator: PackSoc
    cell_standing: Standing

    @property
    def pack(self) -> PackEstimator:
        return self.estimator.pack

    @property
    def standing(self) -> Standing:
        """It is chosen by its cell model's voltage, on which limits and energy rest as SOC does."""
        size_bytes, why_no_c = self.pack.constant_bytes, self.estimator.why_no_c
        return self.cell_standing._replace(
            constant_bytes=size_bytes, why_no_c=why_no_c, tie_share=TIE_SHARE
        )


def weights_file(pack: PackEstimator) -> bytes:
    return storage.weights_file(pack.mean_cell)


def with_weights(spec: BmsSpec, file: bytes) -> PackEstimator:
    mean_cell = storage.with_weights(spec.mean_cell, file)
    if not isinstance(mean_cell, KalmanEstimator):
        raise InputError("This pack estimator's mean cell is no Kalman filter. Train it again.")
    return PackEstimator(mean_cell, spec.power, spec.config, spec.reserve_soc)


class _Index(CandidateIndex):
    spec: BmsSpec
    validation_rmse_points: float
    cell_standing: Standing


def write_pack(fitted: FittedPack, folder: Path) -> None:
    _Index.write(
        folder,
        weights_file(fitted.pack),
        fitted.curve,
        spec=fitted.pack.spec,
        validation_rmse_points=fitted.validation_rmse_points,
        cell_standing=fitted.cell_standing,
    )


def read_pack(folder: Path) -> FittedPack:
    index, pack, curve = _Index.read(folder, with_weights)
    return FittedPack(PackSoc(pack), curve, index.validation_rmse_points, index.cell_standing)
