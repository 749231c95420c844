"""The catalog's own datasets. Each is replaced whole, so that no run sees half of an old one.

kedro-viz calls `preview` with an entry's `preview_args`, and draws by its return annotation.
"""

import base64
import json
import logging
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import safetensors.numpy
from kedro.io import AbstractDataset, DatasetError
from kedro.utils import load_obj
from kedro_datasets import pandas, text
from kedro_datasets._typing import ImagePreview, JSONPreview, TablePreview
from pydantic import TypeAdapter

from cellsmith.bundle.earlier import open_earlier
from cellsmith.bundle.manifest import WEIGHTS
from cellsmith.bundle.storage import open_any_bundle, save_bundle
from cellsmith.common.files import replacing, signals_deferred, write_files
from cellsmith.common.locations import found_from, is_url, joined
from cellsmith.common.locks import locked
from cellsmith.health.storage import open_health_bundle, weights_file, with_weights
from cellsmith.learning.integer import IntegerNet
from cellsmith.partitions.store import Recipes, remove_others, store_tables
from cellsmith.partitions.tables import Partition, StoredTables, Tables
from cellsmith.simulation.campaign import write_campaign
from cellsmith.soc.forecasting.storage import Forecasters, open_forecasters

Data = TypeVar("Data")
INDEX = "index.json"
TABLES_INDEX = "_index.json"  # Parquet readers pass over a name with this start.
ESTIMATOR_SETTINGS = "estimator.json"
PREVIEW_ROWS = 50

logger = logging.getLogger(__name__)


def table_preview(table: pd.DataFrame, nrows: int = PREVIEW_ROWS) -> TablePreview:
    """The first rows as text, since kedro-viz shows no truth values and every digit of a float."""
    shown = table.head(nrows).astype(object).fillna("")
    shown = shown.map(lambda value: f"{value:.5g}" if isinstance(value, float) else str(value))
    return TablePreview(shown.to_dict(orient="split"))


class _Uninterrupted:
    """Makes Ctrl-C wait until one of Kedro's own datasets has written its whole file."""

    def save(self, data: Any) -> None:
        with signals_deferred():
            super().save(data)  # type: ignore[misc]


class _Table(_Uninterrupted):
    def preview(self: Any, nrows: int = PREVIEW_ROWS) -> TablePreview:
        return table_preview(self.load(), nrows)


class ParquetDataset(_Table, pandas.ParquetDataset): ...


class CSVDataset(_Table, pandas.CSVDataset): ...


class TextDataset(_Uninterrupted, text.TextDataset): ...


class _LocalDataset(AbstractDataset[Data, Data]):
    def __init__(self, path: str, metadata: dict[str, Any] | None = None) -> None:
        self.path, self.metadata = Path(str(path)), metadata

    def _describe(self) -> dict[str, Any]:
        return {"filepath": str(self.path)}

    def _exists(self) -> bool:
        return self.path.exists()

    def _files(self, pattern: str = "*") -> dict[str, Path]:
        paths = sorted(path for path in self.path.rglob(pattern) if path.is_file())
        return {path.relative_to(self.path).as_posix(): path for path in paths}


class _FolderDataset(_LocalDataset[Data]):
    def preview(self) -> TablePreview:
        sizes = [(name, path.stat().st_size) for name, path in self._files().items()]
        return table_preview(pd.DataFrame(sizes, columns=["file", "bytes"]))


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

    def preview(self, nrows: int = PREVIEW_ROWS) -> TablePreview:
        """The first rows of the first log that has any."""
        name, table = next((name, table) for name, table in self.load().items() if len(table))
        return table_preview(table.assign(log=name)[["log", *table.columns]], nrows)


class RecordDataset(_LocalDataset[Any]):
    """JSON that is validated as it is read. With `by_name` it holds a dictionary of records."""

    def __init__(
        self, path: str, record: str, by_name: bool = False, metadata: dict[str, Any] | None = None
    ) -> None:
        super().__init__(path, metadata)
        self._record, self._by_name = record, by_name

    def _adapter(self) -> TypeAdapter[Any]:
        record = load_obj(self._record)
        return TypeAdapter(dict[str, record] if self._by_name else record)  # type: ignore[valid-type]

    def load(self) -> Any:
        return self._adapter().validate_json(self.path.read_bytes())

    def save(self, data: Any) -> None:
        with replacing(self.path) as draft:
            draft.write_bytes(self._adapter().dump_json(data, indent=2))

    def preview(self) -> JSONPreview:
        return JSONPreview(self.path.read_text(encoding="utf-8"))


class ScoresDataset(RecordDataset):
    def preview(self, columns: Mapping[str, str]) -> TablePreview:  # type: ignore[override]
        """A row for each model. `columns` has each heading with its dotted place in a score."""
        scores = self.load().model_dump()
        table = pd.json_normalize(list(scores["models"].values()))[list(columns.values())]
        table.columns = list(columns)
        roles = {scores["baseline"]: " (baseline)", scores["exported"]: " (exported)"}
        table.insert(0, "Model", [name + roles.get(name, "") for name in scores["models"]])
        return table_preview(table.round(2))


class FilesDataset(_FolderDataset[Mapping[str, bytes]]):
    """A folder's files, by their paths in it."""

    def load(self) -> Mapping[str, bytes]:
        return {name: path.read_bytes() for name, path in self._files().items()}

    def save(self, data: Mapping[str, bytes]) -> None:
        with replacing(self.path) as draft:
            write_files(data, draft)


class PlotsDataset(FilesDataset):
    def preview(self, file: str = "*.png") -> ImagePreview:
        """The first picture whose name fits `file`."""
        first = next(iter(self._files(file).values()), None)
        return ImagePreview(base64.b64encode(first.read_bytes() if first else b"").decode())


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

    def preview(self, table: str = "scores") -> TablePreview:
        return table_preview(pd.read_parquet(self.path / f"{table}.parquet"))


class ModelsDataset(_FolderDataset[Mapping[str, Any]]):
    """A folder for each fitted candidate. `read` and `write` name the functions for one folder."""

    def __init__(
        self,
        path: str,
        read: str = "cellsmith.cell.fitting.storage.read_fitted",
        write: str = "cellsmith.cell.fitting.storage.write_fitted",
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


class IntegerNetsDataset(FilesDataset):
    """A safetensors file for each number format. The index has the order of its layers."""

    def load(self) -> Any:
        files, nets = super().load(), {}
        for kind, layers in json.loads(files[INDEX]).items():
            tables = safetensors.numpy.load(files[f"{kind}.safetensors"])
            nets[kind] = IntegerNet.from_tables(tables, layers)
        return nets

    def save(self, data: Any) -> None:
        files = {INDEX: json.dumps({kind: list(net.layers) for kind, net in data.items()}).encode()}
        for kind, net in data.items():
            tables = {name: np.ascontiguousarray(table) for name, table in net.tables().items()}
            files[f"{kind}.safetensors"] = safetensors.numpy.save(tables)
        super().save(files)


class ForecastersDataset(FilesDataset):
    def load(self) -> Any:
        return open_forecasters(self.path)

    def save(self, data: Any) -> None:
        super().save(Forecasters.files(data))


class CapacityEstimatorDataset(FilesDataset):
    def load(self) -> Any:
        files = super().load()
        return with_weights(files[WEIGHTS], *json.loads(files[ESTIMATOR_SETTINGS]))

    def save(self, data: Any) -> None:
        settings = json.dumps([data.window_v, data.most_unsteadiness]).encode()
        super().save({WEIGHTS: weights_file(data), ESTIMATOR_SETTINGS: settings})


class BundleDataset(_FolderDataset[Mapping[str, bytes]]):
    def load(self) -> Mapping[str, bytes]:
        bundle = open_any_bundle(self.path)
        files = {file: bundle.read(file) for file in bundle.manifest.files}
        return {"model.json": (self.path / "model.json").read_bytes(), **files}

    def save(self, data: Mapping[str, bytes]) -> None:
        with locked(self.path):  # The user's own files are first copied from the old bundle.
            save_bundle(data, self.path)


class EarlierModelDataset(AbstractDataset[None, Any]):
    """The model of the bundle that a run starts from, or None if it names none."""

    def __init__(
        self,
        bundle: str | int | None,
        same_cell: bool | None,
        project: Mapping[str, str],
        metadata: dict[str, Any] | None = None,
    ) -> None:
        self._bundle = None if bundle is None else found_from(str(bundle), project["path"])
        self._same_cell, self.metadata = same_cell, metadata

    def _describe(self) -> dict[str, Any]:
        return {"bundle": str(self._bundle)}

    def load(self) -> Any:
        if self._bundle is None:
            return None
        return open_earlier(Path(self._bundle), self._same_cell)

    def save(self, data: None) -> None:
        raise DatasetError(f"{self._bundle} is what a run starts from, and is only read.")

    def preview(self) -> TablePreview:
        return table_preview(pd.DataFrame({"bundle": [str(self._bundle or "None is given.")]}))


class HealthBundleDataset(BundleDataset):
    def load(self) -> Any:
        return open_health_bundle(self.path)


class SimulatedLogsDataset(_FolderDataset[Mapping[str, pd.DataFrame]]):
    def load(self) -> Mapping[str, pd.DataFrame]:
        return {name: pd.read_csv(path) for name, path in self._files("*.bdf.csv.gz").items()}

    def save(self, data: Mapping[str, pd.DataFrame]) -> None:
        write_campaign(data, self.path)


class UserTableDataset(AbstractDataset[None, Any]):
    """A table of the user's, as the function `read` gives it. With no `file` it loads as None."""

    def __init__(
        self,
        file: str | int | None,
        read: str,
        project: Mapping[str, str],
        metadata: dict[str, Any] | None = None,
    ) -> None:
        self._file = None if file is None else found_from(str(file), project["path"])
        self._read, self.metadata = read, metadata

    def _describe(self) -> dict[str, Any]:
        # By `filepath`, a stage that runs alone finds the results that are older than the file.
        is_here = isinstance(self._file, Path) and self._file.is_file()
        return {"filepath" if is_here else "file": str(self._file)}

    def load(self) -> Any:
        return None if self._file is None else load_obj(self._read)(self._file)

    def save(self, data: None) -> None:
        raise DatasetError(f"{self._file} is the user's own table, which is never written.")

    def preview(self, nrows: int = PREVIEW_ROWS) -> TablePreview:
        table = self.load()
        return table_preview(
            table.frame() if table else pd.DataFrame({"file": ["None is given."]}), nrows
        )


class ProgressDataset(_LocalDataset[Path]):
    """Loads as a folder's path. A node writes there as it goes, so that a rerun can resume."""

    def load(self) -> Path:
        return self.path

    def save(self, data: Path) -> None:
        raise DatasetError(f"{self.path} is written by the nodes that load it.")
