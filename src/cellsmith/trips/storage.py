"""The estimators as files: JSON and safetensors, which hold no code."""

import json
from collections.abc import Mapping
from pathlib import Path

from safetensors.torch import load, save

from cellsmith.common.errors import InputError
from cellsmith.common.sealed import Sealed, hashes_of
from cellsmith.trips.classical import Classical
from cellsmith.trips.estimation import Estimators
from cellsmith.trips.nets import NetSpec, TripNet
from cellsmith.trips.settings import InputSet

INDEX = "estimators.json"
_REMEDY = "Run the trips pipeline again."


class _Index(Sealed):
    classical: dict[InputSet, Classical]
    nets: tuple[NetSpec, ...]
    sha256: dict[str, str]  # By file.


def estimator_files(estimators: Estimators) -> dict[str, bytes]:
    files = {
        f"{name}.safetensors": save({k: v.clone() for k, v in net.state_dict().items()})
        for name, net in estimators.nets.items()
    }
    specs = tuple(net.spec for net in estimators.nets.values())
    index = _Index(classical=dict(estimators.classical), nets=specs, sha256=hashes_of(files))
    return {INDEX: index.model_dump_json(indent=1).encode(), **files}


def estimators_from(files: Mapping[str, bytes]) -> Estimators:
    try:
        stored = json.loads(files[INDEX])
    except (KeyError, ValueError) as error:
        raise InputError(f"{INDEX}: it is missing or damaged. {_REMEDY}") from error
    index = _Index.from_file(Path(INDEX), stored, _REMEDY)
    if changed := index.sha256.items() - hashes_of(files).items():
        file, _ = min(changed)
        raise InputError(f"{file}: it is missing, or has changed since it was written. {_REMEDY}")
    nets = {spec.name: TripNet(spec) for spec in index.nets}
    for name, net in nets.items():
        net.load_state_dict(load(files[f"{name}.safetensors"]))
    return Estimators(index.classical, nets)
