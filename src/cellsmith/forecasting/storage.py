"""The SOC forecasters and their estimator as files."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

from cellsmith.common.sealed import Index, Stored
from cellsmith.forecasting.net import ForecastNet, NetSpec, name_of, untrained
from cellsmith.models.soc.estimator import Estimator
from cellsmith.models.soc.spec import EstimatorSpec
from cellsmith.models.soc.storage import weights_file, with_weights
from cellsmith.models.tensors import load_nets, net_files

ESTIMATOR_FILE = "estimator.safetensors"


class _Index(Index):
    file_name = "forecaster.json"
    remedy = "Give the folder forecast/forecaster, as `kedro run --pipeline forecast` writes it."

    estimator: EstimatorSpec
    nets: tuple[NetSpec, ...]
    sha256: dict[str, str]


@dataclass(frozen=True)
class Forecasters:
    estimator: Estimator
    nets: Mapping[str, ForecastNet] = field(default_factory=dict)  # The first is the default.

    def files(self) -> dict[str, bytes]:
        nets = {name_of(net.spec.family, net.spec.step_s): net for net in self.nets.values()}
        files = net_files(nets) | {ESTIMATOR_FILE: weights_file(self.estimator)}
        return _Index.pack(
            files, estimator=self.estimator.spec, nets=[n.spec for n in nets.values()]
        )


def open_forecasters(folder: Path) -> Forecasters:
    stored = Stored.open(_Index, folder)
    nets = {name_of(spec.family, spec.step_s): untrained(spec) for spec in stored.manifest.nets}
    estimator = stored.load(ESTIMATOR_FILE, partial(with_weights, stored.manifest.estimator))
    return Forecasters(estimator, load_nets(stored, nets))
