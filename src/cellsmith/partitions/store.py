"""Writes a stage's tables. One whose task is unchanged since it was written is not made again."""

import json
import re
import uuid
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from cellsmith.common.errors import CellsmithError, InputError
from cellsmith.common.files import replacing
from cellsmith.common.locations import Location, filesystem_of, is_url, joined, name_of, opened
from cellsmith.partitions.tables import Partition, StoredTables
from cellsmith.partitions.tasks import Task
from cellsmith.partitions.workers import run_tasks

FACTS = b"cellsmith.facts"
OWN_FILE = re.compile(r".*\.[0-9a-f]{24}\.parquet|\.[\w.-]+\.[0-9a-f]{8}\.draft")
ROWS_A_GROUP = 1 << 24  # One group, so that a column is read without being joined up.


@dataclass(frozen=True)
class Made:
    """A task's table, with facts about it that can be had later without reading it."""

    table: pd.DataFrame
    facts: Mapping[str, Any]


Recipes = Mapping[str, Task[Made] | Task[pd.DataFrame]]


def store_tables(
    tables: Recipes | Mapping[str, pd.DataFrame], folder: Location
) -> tuple[StoredTables, int]:
    """Store the tables, and count those that were there already. Only a task's can be."""
    folder = folder if is_url(folder) else Path(folder).expanduser().absolute()
    done, tasks = {}, {}
    for name, table in tables.items():
        if isinstance(table, Task):
            key = table.key()
            tasks[name] = partial(_find_or_make, table, _location(folder, name, key), key)
        else:
            key = uuid.uuid4().hex[:24]
            done[name] = _write(Made(table, {}), _location(folder, name, key), key), False
    done |= run_tasks(tasks, f"Making {name_of(folder)}")
    return StoredTables({name: done[name][0] for name in tables}), sum(f for _, f in done.values())


def remove_others(tables: StoredTables, folder: Location) -> None:
    """Remove the tables of earlier runs and the drafts of killed ones, and no other file."""
    filesystem, path = filesystem_of(folder)
    kept = {name_of(part.location) for part in tables.partitions.values()}
    filesystem.invalidate_cache()
    with suppress(OSError):
        for file in filesystem.ls(path, detail=False):
            if OWN_FILE.fullmatch(name := name_of(file)) and name not in kept:
                filesystem.rm_file(file)


def _location(folder: Location, name: str, key: str) -> str:
    readable = re.sub(r"[^A-Za-z0-9.-]+", "_", name)[-120:].lstrip("._")
    return joined(folder, f"{readable}.{key}.parquet")


def _find_or_make(task: Task[Any], location: str, key: str) -> tuple[Partition, bool]:
    with suppress(OSError, pa.ArrowException, KeyError, TypeError), opened(location) as file:
        footer = pq.read_metadata(file)
        # An empty table is a refusal, whose cause may be gone: a missing package, for one.
        if footer.num_rows:
            return Partition(location, key, json.loads(footer.metadata[FACTS])), True
    made = task()
    return _write(made if isinstance(made, Made) else Made(made, {}), location, key), False


def _write(made: Made, location: str, key: str) -> Partition:
    facts = json.dumps(made.facts)
    # From NumPy a NaN stays a NaN, which is quicker both ways than a null.
    columns = {str(name): pa.array(column.to_numpy()) for name, column in made.table.items()}
    schema = pa.schema(pa.field(name, column.type, False) for name, column in columns.items())
    table = pa.table(columns, schema.with_metadata({FACTS: facts}))
    # Measured floats hardly compress, and trying takes longer than writing them.
    options = {"use_dictionary": False, "write_statistics": False, "row_group_size": ROWS_A_GROUP}
    plain = {name: "lz4" if _is_even(column) else "none" for name, column in columns.items()}
    filesystem, path = filesystem_of(location)
    try:
        if is_url(location):  # An object appears whole or not at all, and has no folder to make.
            with suppress(OSError, NotImplementedError):
                filesystem.makedirs(path.rpartition("/")[0], exist_ok=True)
            with filesystem.open(path, "wb") as file:
                pq.write_table(table, file, compression=plain, **options)
        else:
            with replacing(Path(path)) as draft, pa.OSFile(str(draft), "wb") as file:
                pq.write_table(table, file, compression=plain, **options)
    except (OSError, InputError) as error:
        raise CellsmithError(
            f"{location}: cannot be written ({error.__cause__ or error}). Check the permissions "
            "and the free space, or name another place in tables_dir."
        ) from error
    return Partition(location, key, json.loads(facts))


def _is_even(column: pa.Array) -> bool:
    """Whether it is mostly one value, as an absent signal or a segment's number is."""
    sample = column.to_numpy(zero_copy_only=False)[:: len(column) // 16 + 1]
    return len(pd.unique(sample)) <= 4
