"""Where the catalog keeps a dataset, for hooks that record its files."""

from pathlib import Path

from kedro.io import DataCatalog


def path_of(catalog: DataCatalog, name: str) -> Path:
    return Path(catalog[name]._describe()["filepath"])
