"""What a run records of the earlier model that it starts from."""

from typing import Any

from pydantic import PositiveFloat

from cellsmith.common.records import Record
from cellsmith.signals.basis import Basis

ADAPTED = "adapted"  # The candidate that starts from the earlier model.


class StartSettings(Record):
    bundle: str | int | None = None  # On Kedro's command line a folder named 2024 becomes a number.
    same_cell: bool | None = None  # With None, the training logs tell.


class EarlierBundle(Record):
    """Which bundle a run started from."""

    folder: str  # Its name alone, since a bundle travels.
    sha256: str  # Of its `model.json`, which has the hashes of its other files.
    target: str
    family: str
    capacity_ah: PositiveFloat
    fitted_to: tuple[str, ...]  # The SHA-256 of each log that it, or a model before it, learned.


class StartedFrom(EarlierBundle):
    same_cell: bool  # Only then does the adapted model keep its ranges and coverage.
    why: str

    def in_words(self) -> str:
        start = f"The run starts from the {self.family} model of '{self.folder}'. The logs are"
        if self.same_cell:
            return (
                f"{start} taken to be of the same cell: {self.why}. So '{ADAPTED}' keeps its "
                "ranges and coverage. If this is another cell, give --other-cell."
            )
        return (
            f"{start} taken to be of another cell: {self.why}. So '{ADAPTED}' has the ranges and "
            "coverage of the new logs alone. If this is the same cell, give --same-cell."
        )


class Origin(Record):
    """The earlier model itself, so that no later stage needs its bundle, which may be replaced."""

    started_from: StartedFrom
    spec: dict[str, Any]
    weights_base64: str
    band: dict[str, Any] | None
    basis: Basis  # Of the adapted model.
