"""`model.json`: what a bundle is, and what it was made from."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar, Self

from cellsmith.bundle.targets import target_named
from cellsmith.cell.spec import InputSpec
from cellsmith.common.records import Record, UserFile
from cellsmith.common.sealed import SEAL, Index, sealed
from cellsmith.learning.origin import StartedFrom

MANIFEST = "model.json"
WEIGHTS = "weights.safetensors"
ONNX = "model.onnx"
METRICS = "metrics.json"
REPORT = "report.html"
C_FOLDER = "c"
EARLIER_FOLDER = "earlier"  # It keeps each bundle that one made from it has replaced.
REMEDY = "Copy the whole bundle again, or train it again."


class TrainedRange(Record):
    trained_min: float
    trained_max: float

    @classmethod
    def of(cls, low: float, high: float) -> Self:
        return cls(trained_min=low, trained_max=high)


class DataFile(Record):
    role: str
    sha256: str


class SharedManifest(Index):
    """The fields that every bundle has. Each target adds its own."""

    file_name = MANIFEST
    remedy = REMEDY
    hashes_field = "files"
    built_in: ClassVar[tuple[str, ...]] = ()  # The fields of which the C or the ONNX holds a copy.

    cellsmith_version: str
    target: str
    name: str  # The prefix of the C files and symbols.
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
    built_from: dict[str, str] | None = None  # A SHA-256 of each `built_in` field, as exported.

    def built_in_hashes(self, stored: Mapping[str, Any]) -> dict[str, str]:
        """The hashes of the `built_in` fields in this manifest's JSON, but for those left empty."""
        present = [name for name in self.built_in if stored.get(name) is not None]
        return {name: sealed({name: stored[name]})[SEAL] for name in present}


class LogManifest(SharedManifest):
    """The manifest of a model that is stepped through a log, once a period."""

    charge_limit_v: float | None = None  # A charge that tapers off near it is a full one.
    ocv_file: UserFile | None = None  # The user's table, if the OCV curve is theirs.
    started_from: StartedFrom | None = None  # The run's. Only the adapted candidate builds on it.

    @property
    @abstractmethod
    def spec(self) -> InputSpec:
        """The model's period, its inputs and their trained ranges."""

    @property
    @abstractmethod
    def columns(self) -> list[str]:
        """The names in a table of what each step gives, in the order of the ONNX's outputs."""


def __getattr__(name: str) -> Any:
    """Release 0.1.0 had the manifests of two targets here."""
    if target := {"Manifest": "voltage", "SocManifest": "soc"}.get(name):
        return target_named(target).manifest
    raise AttributeError(f"module '{__name__}' has no attribute '{name}'")
