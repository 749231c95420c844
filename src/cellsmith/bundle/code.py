"""A model as C and ONNX files."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from cellsmith.bundle.manifest import C_FOLDER, ONNX
from cellsmith.common.files import scratch_folder
from cellsmith.embedded.generator import generate_c
from cellsmith.models.integer import IntegerNet
from cellsmith.models.power import PowerSettings
from cellsmith.models.tracking import TrackingSettings
from cellsmith.models.voltage import VoltageModel


def code_files(
    model: VoltageModel,
    name: str,
    integer: Mapping[str, IntegerNet] | None = None,
    tracking: TrackingSettings | None = None,
    power: PowerSettings | None = None,
) -> dict[str, bytes]:
    """By their paths in the bundle."""
    texts = generate_c(model, name, integer, tracking, power)
    c_files = {f"{C_FOLDER}/{path}": text.encode() for path, text in texts.items()}
    return {ONNX: model.onnx().SerializeToString(), **c_files}


@contextmanager
def c_on_disk(code: Mapping[str, bytes]) -> Iterator[Path]:
    """The `c/` folder of files that are not in a bundle yet."""
    with scratch_folder(code) as folder:
        yield folder / C_FOLDER
