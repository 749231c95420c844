"""Stores the trip estimators as files, and reads them back."""

from collections.abc import Mapping

from cellsmith.common.sealed import Index, Stored
from cellsmith.learning.tensors import load_nets, net_files
from cellsmith.trips.classical import Classical
from cellsmith.trips.estimation import Estimators, NetSpec, TripNet
from cellsmith.trips.settings import InputSet


class _Index(Index):
    file_name = "estimators.json"
    remedy = "Run the trips pipeline again."

    classical: dict[InputSet, Classical]
    nets: tuple[NetSpec, ...]
    sha256: dict[str, str]


def estimator_files(estimators: Estimators) -> dict[str, bytes]:
    specs = [net.spec for net in estimators.nets.values()]
    return _Index.pack(net_files(estimators.nets), classical=estimators.classical, nets=specs)


def estimators_from(files: Mapping[str, bytes]) -> Estimators:
    stored = Stored.open(_Index, files)
    nets = {spec.name: TripNet(spec) for spec in stored.manifest.nets}
    return Estimators(stored.manifest.classical, load_nets(stored, nets))
