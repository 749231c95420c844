"""The place where a selection keeps its progress."""

from pathlib import Path
from typing import Any

from kedro.io import AbstractDataset, DatasetError


class ProgressDataset(AbstractDataset[None, Path]):
    """Loads as a folder's path. A node writes there as it goes, so that a rerun can resume."""

    def __init__(self, path: str, metadata: dict[str, Any] | None = None) -> None:
        self.path, self.metadata = Path(str(path)).expanduser(), metadata

    def _describe(self) -> dict[str, Any]:
        return {"filepath": str(self.path)}

    def load(self) -> Path:
        return self.path

    def save(self, data: None) -> None:
        raise DatasetError(f"{self.path} is written by the nodes that load it.")
