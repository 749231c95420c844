"""The one way from a file or a DataFrame to a checked log."""

from collections.abc import Collection
from dataclasses import dataclass

import pandas as pd
import pyarrow as pa

from cellsmith.common.locations import Location
from cellsmith.logs.cleaning import Reading, clean
from cellsmith.logs.gaps import DEFAULT_MAX_INTERVAL_S
from cellsmith.logs.log import Log, UnreadableError, reading_of
from cellsmith.logs.options import ReadOptions
from cellsmith.logs.tables.containers import read_tables, without_wrapping
from cellsmith.logs.tables.packing import file_content
from cellsmith.logs.tables.table import Request
from cellsmith.logs.tables.values import to_reading
from cellsmith.logs.vehicles import is_vehicle_log, read_vehicle_log


@dataclass(frozen=True, eq=False)
class Frame:
    """A DataFrame in place of a file, so that it gets the same checks and repairs."""

    table: pd.DataFrame

    def __str__(self) -> str:
        return "the DataFrame"

    def content(self) -> bytes:
        """The table as a Parquet file. A named index, or one of times, becomes a column."""
        table, index = self.table, self.table.index
        if index.name is None and isinstance(index, pd.DatetimeIndex | pd.TimedeltaIndex):
            table = table.rename_axis("time")
        unnamed = not any(name and name not in table.columns for name in table.index.names)
        table = table.reset_index(drop=unnamed).rename(columns=str)
        try:
            return table.to_parquet(index=False)
        except (pa.ArrowException, ValueError) as error:
            raise UnreadableError(
                f"its columns cannot be read ({error}). Give each its own name and one type."
            ) from error


Source = Location | Frame


def read_log(
    path: Source,
    *,
    max_interval_s: float = DEFAULT_MAX_INTERVAL_S,
    use_voltage: bool = True,
    options: ReadOptions | None = None,
) -> Log:
    """Read, repair and check one file, or raise `UnreadableError` with its name.

    With `use_voltage` off, nothing in the result depends on the file's voltages, and the file
    need not have any.
    """
    with reading_of(path):
        options = options or ReadOptions()
        reading = read_file(path, options, ignored=() if use_voltage else ("voltage_v",))
        return clean(reading, max_interval_s, options)


def read_file(path: Source, options: ReadOptions, ignored: Collection[str] = ()) -> Reading:
    """What the file holds, before anything is checked or repaired."""
    content = path.content() if isinstance(path, Frame) else without_wrapping(file_content(path))
    if is_vehicle_log(content):
        return read_vehicle_log(content, options, ignored)
    return to_reading(read_tables(content, Request(options, ignored)), options)
