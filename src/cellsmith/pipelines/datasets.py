"""The catalog's own datasets. Each is replaced whole, so that no run sees half of an old one."""

import json
import logging
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar

import pandas as pd
from kedro.io import AbstractDataset, DatasetError
from kedro.utils import load_obj
from kedro_datasets import pandas, text

from cellsmith.bundle.storage import open_any_bundle, save_bundle
from cellsmith.common.files import replacing, signals_deferred, write_files
from cellsmith.common.locations import is_url, joined
from cellsmith.common.locks import locked
from cellsmith.common.records import Record
from cellsmith.partitions.store import Recipes, remove_others, store_tables
from cellsmith.partitions.tables import Partition, StoredTables, Tables
from cellsmith.simulation.campaign import write_campaign

Data = TypeVar("Data")
INDEX = "index.json"
TABLES_INDEX = "_index.json"  # Parquet readers pass over a name with this start.

logger = logging.getLogger(__name__)


class ParquetDataset(pandas.ParquetDataset):
    """Like the two below it is Kedro's own, but Ctrl-C waits until the file is whole."""

    def save(self, data: pd.DataFrame) -> None:
        with signals_deferred():
            super().save(data)


class CSVDataset(pandas.CSVDataset):
    def save(self, data: pd.DataFrame) -> None:
        with signals_deferred():
            super().save(data)


class TextDataset(text.TextDataset):
    def save(self, data: str) -> None:
        with signals_deferred():
            super().save(data)


class _LocalDataset(AbstractDataset[Data, Data]):
    def __init__(self, path: str, metadata: dict[str, Any] | None = None) -> None:
        self.path, self.metadata = Path(str(path)), metadata

    def _describe(self) -> dict[str, Any]:
        return {"filepath": str(self.path)}

    def _exists(self) -> bool:
        return self.path.exists()


class LogTablesDataset(_LocalDataset[Any]):
    """A Parquet file for each log, read only when it is asked for. It takes tables or tasks.

    The index is in `path`, and the files in `tables.path`, which may be any fsspec address. Kedro
    anchors a key of that name at the project, so a notebook finds them from its own folder.
    """

    def __init__(
        self, path: str, tables: Mapping[str, str], metadata: dict[str, Any] | None = None
    ) -> None:
        super().__init__(path, metadata)
        self._tables = tables["path"] if is_url(tables["path"]) else Path(tables["path"])
        self._index = self.path / TABLES_INDEX

    def _describe(self) -> dict[str, Any]:
        return {"filepath": str(self._index)}

    def load(self) -> StoredTables:
        return StoredTables(
            {
                log: Partition(joined(self._tables, one["file"]), one["key"], one["facts"])
                for log, one in json.loads(self._index.read_bytes()).items()
            }
        )

    def save(self, data: Recipes | Tables) -> None:
        stored, reused = store_tables(data, self._tables)
        index = {
            log: {"file": Path(part.location).name, "key": part.key, "facts": part.facts}
            for log, part in stored.partitions.items()
        }
        with replacing(self._index) as draft:
            draft.write_text(json.dumps(index, indent=1))
        remove_others(stored, self._tables)
        if reused:
            logger.info("%d of %d logs are unchanged, and were skipped.", reused, len(stored))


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


class FramesDataset(_LocalDataset[Any]):
    """A dataclass of tables, as a folder with a Parquet file for each."""

    def __init__(self, path: str, record: str, metadata: dict[str, Any] | None = None) -> None:
        super().__init__(path, metadata)
        self._record = record

    def load(self) -> Any:
        tables = {path.stem: pd.read_parquet(path) for path in self.path.glob("*.parquet")}
        return load_obj(self._record)(**tables)

    def save(self, data: Any) -> None:
        with replacing(self.path) as draft:
            write_files(
                {f"{name}.parquet": t.to_parquet() for name, t in vars(data).items()}, draft
            )


class ModelsDataset(_LocalDataset[Mapping[str, Any]]):
    """A folder for each fitted candidate. `read` and `write` name the functions for one folder."""

    def __init__(
        self,
        path: str,
        read: str = "cellsmith.fitting.storage.read_fitted",
        write: str = "cellsmith.fitting.storage.write_fitted",
        metadata: dict[str, Any] | None = None,
    ) -> None:
        super().__init__(path, metadata)
        self._read, self._write = read, write

    def load(self) -> Mapping[str, Any]:
        names = json.loads((self.path / INDEX).read_bytes())
        return {name: load_obj(self._read)(self.path / name) for name in names}

    def save(self, data: Mapping[str, Any]) -> None:
        with replacing(self.path) as draft:
            write_files({INDEX: json.dumps(list(data)).encode()}, draft)
            for name, fitted in data.items():
                load_obj(self._write)(fitted, draft / name)


class BundleDataset(_LocalDataset[Mapping[str, bytes]]):
    def load(self) -> Mapping[str, bytes]:
        bundle = open_any_bundle(self.path)
        files = {file: bundle.read(file) for file in bundle.manifest.files}
        return {"model.json": (self.path / "model.json").read_bytes(), **files}

    def save(self, data: Mapping[str, bytes]) -> None:
        with locked(self.path):  # The user's own files are first copied from the old bundle.
            save_bundle(data, self.path)


class SimulatedLogsDataset(_LocalDataset[Mapping[str, pd.DataFrame]]):
    def load(self) -> Mapping[str, pd.DataFrame]:
        paths = sorted(self.path.rglob("*.bdf.csv.gz"))
        return {path.relative_to(self.path).as_posix(): pd.read_csv(path) for path in paths}

    def save(self, data: Mapping[str, pd.DataFrame]) -> None:
        write_campaign(data, self.path)


class ProgressDataset(_LocalDataset[Path]):
    """Loads as a folder's path. A node writes there as it goes, so that a rerun can resume."""

    def load(self) -> Path:
        return self.path

    def save(self, data: Path) -> None:
        raise DatasetError(f"{self.path} is written by the nodes that load it.")
