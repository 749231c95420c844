"""The one way from a file to a checked log."""

from collections.abc import Collection

from cellsmith.common.locations import Location
from cellsmith.logs.cleaning import Reading, clean
from cellsmith.logs.frame import Frame
from cellsmith.logs.gaps import DEFAULT_MAX_INTERVAL_S
from cellsmith.logs.log import Log, reading_of
from cellsmith.logs.options import ReadOptions
from cellsmith.logs.tables.containers import read_tables, without_wrapping
from cellsmith.logs.tables.packing import file_content
from cellsmith.logs.tables.table import Request
from cellsmith.logs.tables.values import to_reading
from cellsmith.logs.vehicles import is_vehicle_log, read_vehicle_log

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
