"""The catalog's own datasets. Each is replaced whole, so that no run sees half of an old one."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import pandas as pd
from kedro.io import AbstractDataset
from kedro.utils import load_obj

from cellsmith.bundle.storage import open_bundle, save_bundle
from cellsmith.common.files import replacing, write_files
from cellsmith.common.lazy import LazyMap
from cellsmith.common.records import Record
from cellsmith.simulation.storage import write_campaign

if TYPE_CHECKING:
    from cellsmith.fitting.fit import Fitted

Data = TypeVar("Data")
INDEX = "index.json"


class _LocalDataset(AbstractDataset[Data, Data]):
    def __init__(self, path: str, metadata: dict[str, Any] | None = None) -> None:
        self.path, self.metadata = Path(str(path)).expanduser(), metadata

    def _describe(self) -> dict[str, Any]:
        return {"filepath": str(self.path)}

    def _exists(self) -> bool:
        return self.path.exists()


class LogTablesDataset(_LocalDataset[Mapping[str, pd.DataFrame]]):
    """A Parquet file for each log. A table is read, or made, only when it is asked for."""

    def load(self) -> Mapping[str, pd.DataFrame]:
        files = json.loads((self.path / INDEX).read_bytes())
        return LazyMap(files, lambda log: pd.read_parquet(self.path / files[log]))

    def save(self, data: Mapping[str, pd.DataFrame]) -> None:
        files = {log: f"{log}.parquet" for log in data}
        with replacing(self.path) as draft:
            write_files({INDEX: json.dumps(files, indent=1).encode()}, draft)
            for log, file in files.items():
                (draft / file).parent.mkdir(parents=True, exist_ok=True)
                # Measured floats seldom repeat, so a dictionary of them only costs time.
                data[log].to_parquet(draft / file, index=False, use_dictionary=False)


class RecordDataset(_LocalDataset[Record]):
    """JSON that is validated as it is read."""

    def __init__(self, path: str, record: str, metadata: dict[str, Any] | None = None) -> None:
        super().__init__(path, metadata)
        self._record = record

    def load(self) -> Record:
        return load_obj(self._record).model_validate_json(self.path.read_bytes())

    def save(self, data: Record) -> None:
        with replacing(self.path) as draft:
            draft.write_text(data.model_dump_json(indent=2), encoding="utf-8")


class FilesDataset(_LocalDataset[Mapping[str, bytes]]):
    """A folder's files, by their paths in it."""

    def load(self) -> Mapping[str, bytes]:
        paths = sorted(path for path in self.path.rglob("*") if path.is_file())
        return {path.relative_to(self.path).as_posix(): path.read_bytes() for path in paths}

    def save(self, data: Mapping[str, bytes]) -> None:
        with replacing(self.path) as draft:
            write_files(data, draft)


class ModelsDataset(_LocalDataset[Mapping[str, "Fitted"]]):
    """A folder for each fitted candidate."""

    def load(self) -> Mapping[str, "Fitted"]:
        from cellsmith.fitting.storage import read_fitted

        names = json.loads((self.path / INDEX).read_bytes())
        return {name: read_fitted(self.path / name) for name in names}

    def save(self, data: Mapping[str, "Fitted"]) -> None:
        from cellsmith.fitting.storage import write_fitted

        with replacing(self.path) as draft:
            write_files({INDEX: json.dumps(list(data)).encode()}, draft)
            for name, fitted in data.items():
                write_fitted(fitted, draft / name)


class BundleDataset(_LocalDataset[Mapping[str, bytes]]):
    def load(self) -> Mapping[str, bytes]:
        bundle = open_bundle(self.path)
        files = {file: bundle.read(file) for file in bundle.manifest.files}
        return {"model.json": (self.path / "model.json").read_bytes(), **files}

    def save(self, data: Mapping[str, bytes]) -> None:
        save_bundle(data, self.path)


class SimulatedLogsDataset(_LocalDataset[Mapping[str, pd.DataFrame]]):
    def load(self) -> Mapping[str, pd.DataFrame]:
        paths = sorted(self.path.rglob("*.bdf.csv.gz"))
        return {path.relative_to(self.path).as_posix(): pd.read_csv(path) for path in paths}

    def save(self, data: Mapping[str, pd.DataFrame]) -> None:
        write_campaign(data, self.path)
