"""A bundle around a model that was never trained."""

import hashlib

from cellsmith import __version__
from cellsmith.bundle import manifest
from cellsmith.common.files import write_files
from cellsmith.embedded.generator import generate_c
from cellsmith.models.weights import weights_file


def write_toy_bundle(model, folder):
    files = {f"c/{path}": text.encode() for path, text in generate_c(model, "cell").items()}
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
