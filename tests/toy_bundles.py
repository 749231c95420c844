"""Bundles around models that were never trained."""

import hashlib

from cellsmith import __version__
from cellsmith.bms import storage
from cellsmith.bms.export import bms_code_files
from cellsmith.bms.target import BmsManifest
from cellsmith.bundle import manifest
from cellsmith.bundle.assembly import assemble_files
from cellsmith.cell.weights import weights_file
from cellsmith.common.files import write_files
from cellsmith.embedded.names import model_id_of
from cellsmith.voltage.code import c_files
from toy_packs import toy_pack


def write_toy_bundle(model, folder, candidate=None):
    files = {f"c/{path}": content for path, content in c_files(model, "cell").items()}
    files[manifest.WEIGHTS] = weights_file(model)
    described = manifest.Manifest(
        cellsmith_version=__version__,
        target="voltage",
        name="cell",
        candidate=candidate or model.spec.family,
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


def toy_bms_bundle(folder, pack=None):
    """A BMS bundle of `pack`, by default `toy_pack()`, with its C, firmware and ONNX."""
    pack = pack or toy_pack()
    code, sensed = bms_code_files(pack, "cell"), pack.sensed
    described = BmsManifest(
        cellsmith_version=__version__,
        target="bms",
        name="cell",
        c_id=model_id_of(code["c/cell.h"].decode()),
        candidate=pack.mean_cell.model.spec.family,
        inputs={name: manifest.TrainedRange.of(*sensed.ranges[name]) for name in sensed.inputs},
        weight_count=pack.weight_count,
        constant_bytes=pack.constant_bytes,
        budget_bytes=5120,
        c_checked=True,
        simulated_data=True,
        model=pack.spec,
        outputs=[one.name for one in pack.onnx().graph.output[:-1]],
        data={},
        files={},
    )
    write_files(assemble_files(described, storage.weights_file(pack), {}, "", code), folder)
    return folder
