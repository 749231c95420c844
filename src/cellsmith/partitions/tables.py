"""Tables that lie in Parquet files, and are read only when they are asked for."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from cellsmith.common.errors import InputError
from cellsmith.common.lazy import LazyMap
from cellsmith.common.locations import is_url, opened

Tables = Mapping[str, pd.DataFrame]


@dataclass(frozen=True)
class Partition:
    """One log's table. It is small enough to send to a worker in the table's place."""

    location: str
    key: str  # Changes with anything that the table was made from.
    facts: Mapping[str, Any] = field(default_factory=dict)
    columns: tuple[str, ...] | None = None  # The only ones to read, of those that it has.

    def read(self) -> pd.DataFrame:
        try:
            with (
                opened(self.location) if is_url(self.location) else pa.OSFile(self.location) as file
            ):
                parquet = pq.ParquetFile(file)
                wanted = [n for n in parquet.schema.names if n in (self.columns or [n])]
                table = parquet.read(wanted, use_threads=False)
        except (OSError, pa.ArrowException) as error:
            raise InputError(
                f"{self.location}: this stored table cannot be read ({error}). Run the "
                "'training' pipeline again. Every worker of a cluster must be able to reach it."
            ) from error
        columns = {name: table[name].to_numpy() for name in table.column_names}
        return pd.DataFrame(columns, copy=False)


class StoredTables(LazyMap[pd.DataFrame]):
    def __init__(self, partitions: Mapping[str, Partition]) -> None:
        self.partitions = dict(partitions)
        super().__init__(self.partitions, self._read)

    def _read(self, name: str) -> pd.DataFrame:
        return self.partitions[name].read()


def select(
    tables: Tables, names: Iterable[str] | None = None, columns: Sequence[str] | None = None
) -> Tables:
    """Choose some logs, with nothing read yet. Only `columns` are sure to be in their tables."""
    names = tables if names is None else names
    if not isinstance(tables, StoredTables):
        return LazyMap(names, tables.__getitem__)
    chosen = {name: tables.partitions[name] for name in names}
    if columns is not None:
        chosen = {name: replace(part, columns=tuple(columns)) for name, part in chosen.items()}
    return StoredTables(chosen)


def on_disk(tables: Tables) -> bool:
    """Whether another process of this machine can read them."""
    return isinstance(tables, StoredTables) and not any(
        is_url(part.location) for part in tables.partitions.values()
    )


def source(tables: Tables, name: str) -> Partition | pd.DataFrame:
    """What stands for a log's table among a task's arguments."""
    return tables.partitions[name] if isinstance(tables, StoredTables) else tables[name]
