"""The one way from a file to a checked log."""

from pathlib import Path

from cellsmith.common.locations import Location
from cellsmith.logs.cleaning import Reading, clean
from cellsmith.logs.containers import open_table
from cellsmith.logs.formats import recognise
from cellsmith.logs.gaps import DEFAULT_MAX_INTERVAL_S
from cellsmith.logs.log import Log, UnreadableError
from cellsmith.logs.options import ReadOptions
from cellsmith.logs.values import read_values


def read_log(
    path: Location,
    *,
    max_interval_s: float = DEFAULT_MAX_INTERVAL_S,
    use_voltage: bool = True,
    options: ReadOptions | None = None,
) -> Log:
    """Read, repair and check one file, or raise `UnreadableError` with its name.

    With `use_voltage` off, nothing in the result depends on the file's voltages, and the file
    need not have any.
    """
    try:
        options = options or ReadOptions()
        reading = _read(path, options, ignored=() if use_voltage else ("voltage_v",))
        return clean(reading, max_interval_s, options)
    except UnreadableError as error:
        raise UnreadableError(f"{path}: {error}") from error
    except Exception as error:  # A damaged file can fail a parser in any way, and is just one file.
        raise UnreadableError(
            f"{path}: reading it failed unexpectedly ({type(error).__name__}: {error}). "
            "Export it again, or save it as CSV in the Battery Data Format."
        ) from error


def _read(path: Location, options: ReadOptions, ignored: tuple[str, ...]) -> Reading:
    table = open_table(Path(path), ignored)
    known = recognise(list(table.frame.columns), ignored)
    samples, unread = read_values(table, known, ignored)
    return Reading(known.name, samples, (*table.findings, *unread))
