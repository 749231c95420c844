"""A voltage model as C and ONNX files."""

from collections.abc import Mapping

from cellsmith.bundle.manifest import C_FOLDER, ONNX
from cellsmith.bundle.model_part import ModelPart
from cellsmith.cell.model import VoltageModel
from cellsmith.cell.tracker import TrackingSettings
from cellsmith.embedded.firmware import shipped_files
from cellsmith.learning.integer import IntegerNet
from cellsmith.power.export import PowerExport
from cellsmith.power.limits import PowerSettings
from cellsmith.voltage.export import VoltageExport
from cellsmith.voltage.tracker_export import TrackerExport


def code_files(
    model: VoltageModel,
    name: str,
    integer: Mapping[str, IntegerNet] | None = None,
    tracking: TrackingSettings | None = None,
    power: PowerSettings | None = None,
) -> dict[str, bytes]:
    """Each file by its path in the bundle."""
    files = c_files(model, name, integer, tracking, power)
    in_c = {f"{C_FOLDER}/{path}": content for path, content in files.items()}
    return {ONNX: model.onnx().SerializeToString(), **in_c}


def c_files(
    model: VoltageModel,
    name: str,
    integer: Mapping[str, IntegerNet] | None = None,
    tracking: TrackingSettings | None = None,
    power: PowerSettings | None = None,
) -> dict[str, bytes]:
    """Each part's files by their paths below `c/`. A model in integers has no variants."""
    variants = {} if model.integer else integer or {}
    add_ons: dict[str, ModelPart] = {}
    if tracking:
        add_ons["tracking"] = TrackerExport(model, name, tracking)
    if power:
        add_ons["power"] = PowerExport(model, name, power)
    return {
        path: content
        for part in (VoltageExport(model, name, variants, tuple(add_ons)), *add_ons.values())
        for path, content in shipped_files(part, part.in_integers(variants)).items()
    }
