"""Where the catalog keeps its datasets."""

from collections.abc import Iterable
from pathlib import Path

from kedro.io import DataCatalog


def stored_paths(catalog: DataCatalog, names: Iterable[str]) -> dict[str, Path]:
    """Those of the named datasets that are a file or a folder."""
    described = {name: catalog[name]._describe() for name in names if name in catalog}
    return {name: Path(one["filepath"]) for name, one in described.items() if "filepath" in one}
