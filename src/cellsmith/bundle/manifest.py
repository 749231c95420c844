"""`model.json`: what a bundle is, and what it was made from."""

from typing import Literal

from cellsmith.common.records import Record
from cellsmith.common.sealed import Index
from cellsmith.models.band import Band
from cellsmith.models.power import PowerSettings
from cellsmith.models.soc.sensed import Sensed
from cellsmith.models.soc.spec import EstimatorSpec, Output
from cellsmith.models.spec import ModelSpec
from cellsmith.models.tracking import TrackingSettings

MANIFEST = "model.json"
WEIGHTS = "weights.safetensors"
ONNX = "model.onnx"
METRICS = "metrics.json"
REPORT = "report.html"
C_FOLDER = "c"
REMEDY = "Copy the whole bundle again, or train it again."


class TrainedRange(Record):
    trained_min: float
    trained_max: float


class DataFile(Record):
    role: str
    sha256: str


class SharedManifest(Index):
    file_name = MANIFEST
    remedy = REMEDY
    hashes_field = "files"

    cellsmith_version: str
    target: str
    name: str  # Of the C files and symbols.
    c_id: str | None = None  # NAME_MODEL_ID, which edited C must still have.
    candidate: str
    inputs: dict[str, TrainedRange]
    weight_count: int
    constant_bytes: int
    budget_bytes: int
    c_checked: bool
    simulated_data: bool
    data: dict[str, DataFile]
    files: dict[str, str]  # The SHA-256 of every other file in the bundle.


class SocManifest(SharedManifest):
    target: Literal["soc"]
    outputs: tuple[Output, ...]
    takes_hint: bool  # Whether it can be told its first SOC.
    model: EstimatorSpec

    @property
    def sensed(self) -> Sensed:
        return Sensed.of(self.model)


class Manifest(SharedManifest):
    target: Literal["voltage"]
    model: ModelSpec
    band: Band | None = None
    tracking: TrackingSettings | None = None  # Its constants come on top of `constant_bytes`.
    power: PowerSettings | None = None  # So do those of its C, where there is room for that.
