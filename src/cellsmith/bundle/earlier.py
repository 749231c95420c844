"""Opens a bundle as the model that a run starts from."""

import hashlib
from pathlib import Path

from cellsmith.bundle.manifest import MANIFEST, WEIGHTS
from cellsmith.bundle.storage import open_any_bundle
from cellsmith.cell.fitting.earlier import EarlierModel
from cellsmith.cell.weights import with_weights
from cellsmith.common.errors import InputError
from cellsmith.learning.origin import ADAPTED, EarlierBundle


def open_earlier(folder: Path, same_cell: bool | None = None) -> EarlierModel:
    """A voltage bundle's model, or the cell model within an SOC or bms bundle."""
    bundle = open_any_bundle(folder)
    manifest = bundle.manifest
    spec = manifest.model
    if manifest.target != "voltage":
        spec = (spec.mean_cell if manifest.target == "bms" else spec).voltage_model
    if spec is None:
        raise InputError(
            f"{folder}: its estimator, '{manifest.candidate}', holds no cell model to start from. "
            "Name a voltage or bms bundle, or an SOC bundle with a Kalman filter."
        )
    fitted_to = {
        one.sha256 for one in manifest.data.values() if one.role in ("train", "validation")
    }
    if manifest.started_from and manifest.candidate == ADAPTED:
        fitted_to.update(manifest.started_from.fitted_to)
    described = EarlierBundle(
        folder=folder.resolve().name,
        sha256=hashlib.sha256((folder / MANIFEST).read_bytes()).hexdigest(),
        target=manifest.target,
        family=spec.family,
        capacity_ah=spec.capacity_ah,
        fitted_to=tuple(sorted(fitted_to)),
    )
    model = bundle.load(WEIGHTS, lambda file: with_weights(spec, file))
    return EarlierModel(model, getattr(manifest, "band", None), described, same_cell)
