"""Forecasters and their estimator as files: JSON and safetensors, which hold no code."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from safetensors import SafetensorError
from safetensors.torch import load, save

from cellsmith.common.errors import InputError
from cellsmith.common.sealed import Sealed, hashes_of, read_json, read_unchanged
from cellsmith.forecasting.families import name_of, untrained
from cellsmith.forecasting.net import ForecastNet, NetSpec
from cellsmith.models.soc.estimator import Estimator
from cellsmith.models.soc.spec import EstimatorSpec
from cellsmith.models.soc.storage import weights_file, with_weights

INDEX, ESTIMATOR_FILE = "forecaster.json", "estimator.safetensors"


class Index(Sealed):
    estimator: EstimatorSpec
    nets: tuple[NetSpec, ...]
    sha256: dict[str, str]  # By file.


@dataclass(frozen=True)
class Forecasters:
    estimator: Estimator
    nets: Mapping[str, ForecastNet] = field(default_factory=dict)  # The first is the default.

    def files(self) -> dict[str, bytes]:
        files = {_file_of(net.spec): save(net.state_dict()) for net in self.nets.values()}
        files[ESTIMATOR_FILE] = weights_file(self.estimator)
        index = Index(
            estimator=self.estimator.spec,
            nets=tuple(net.spec for net in self.nets.values()),
            sha256=hashes_of(files),
        )
        return {INDEX: index.model_dump_json(indent=1).encode(), **files}


def open_forecasters(folder: Path) -> Forecasters:
    index = Index.from_file(folder / INDEX, read_json(folder / INDEX, _REMEDY), _REMEDY)

    def checked(name: str) -> bytes:
        return read_unchanged(folder / name, index.sha256.get(name), _REMEDY)

    try:
        nets = {name_of(spec.family, spec.step_s): untrained(spec) for spec in index.nets}
        for net in nets.values():
            net.load_state_dict(load(checked(_file_of(net.spec))))
        return Forecasters(with_weights(index.estimator, checked(ESTIMATOR_FILE)), nets)
    except (SafetensorError, RuntimeError) as error:
        raise InputError(f"{folder / INDEX}: the weights do not fit it. {_REMEDY}") from error


_REMEDY = "Give the folder forecast/forecaster, as `kedro run --pipeline forecast` writes it."


def _file_of(spec: NetSpec) -> str:
    return f"{name_of(spec.family, spec.step_s)}.safetensors"
