"""The estimators as files: JSON and safetensors, which hold no code."""

from collections.abc import Mapping

from safetensors.torch import load, save

from cellsmith.common.records import Record
from cellsmith.trips.classical import Classical
from cellsmith.trips.estimation import Estimators
from cellsmith.trips.nets import NetSpec, TripNet
from cellsmith.trips.settings import InputSet

INDEX = "estimators.json"


class _Index(Record):
    classical: dict[InputSet, Classical]
    nets: tuple[NetSpec, ...]


def estimator_files(estimators: Estimators) -> dict[str, bytes]:
    specs = tuple(net.spec for net in estimators.nets.values())
    index = _Index(classical=dict(estimators.classical), nets=specs)
    return {INDEX: index.model_dump_json(indent=1).encode()} | {
        f"{name}.safetensors": save({k: v.clone() for k, v in net.state_dict().items()})
        for name, net in estimators.nets.items()
    }


def estimators_from(files: Mapping[str, bytes]) -> Estimators:
    index = _Index.model_validate_json(files[INDEX])
    nets = {spec.name: TripNet(spec) for spec in index.nets}
    for name, net in nets.items():
        net.load_state_dict(load(files[f"{name}.safetensors"]))
    return Estimators(index.classical, nets)
