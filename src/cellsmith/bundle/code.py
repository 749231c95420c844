"""A model as C and ONNX files."""

from cellsmith.bundle.manifest import C_FOLDER, ONNX
from cellsmith.embedded.generator import generate_c
from cellsmith.models.onnx_step import build_onnx
from cellsmith.models.voltage import VoltageModel


def code_files(model: VoltageModel, name: str) -> dict[str, bytes]:
    """By their paths in the bundle."""
    c_files = {
        f"{C_FOLDER}/{path}": text.encode() for path, text in generate_c(model, name).items()
    }
    return {ONNX: build_onnx(model).SerializeToString(), **c_files}
