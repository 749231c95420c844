"""A bundle around a model that was never trained."""

import hashlib

from cellsmith import __version__
from cellsmith.bundle import manifest
from cellsmith.cell.weights import weights_file
from cellsmith.common.files import write_files
from cellsmith.voltage.code import c_files


def write_toy_bundle(model, folder):
    files = {f"c/{path}": content for path, content in c_files(model, "cell").items()}
    files[manifest.WEIGHTS] = weights_file(model)
    described = manifest.Manifest(
        cellsmith_version=__version__,
        target="voltage",
        name="cell",
        candidate=model.spec.family,
        inputs={},
        weight_count=model.weight_count,
        constant_bytes=model.constant_bytes,
        budget_bytes=5120,
        c_checked=True,
        simulated_data=True,
        model=model.spec,
        data={},
        files={name: hashlib.sha256(content).hexdigest() for name, content in files.items()},
    )
    write_files({manifest.MANIFEST: described.model_dump_json().encode(), **files}, folder)
    return folder
