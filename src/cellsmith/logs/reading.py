"""The one way from a file to a checked log."""

from pathlib import Path

from cellsmith.logs.checks import check
from cellsmith.logs.containers import open_table
from cellsmith.logs.formats import recognise
from cellsmith.logs.gaps import DEFAULT_MAX_INTERVAL_S, split_at_gaps
from cellsmith.logs.log import Log, UnreadableError
from cellsmith.logs.repairs import repair
from cellsmith.logs.values import read_values


def read_log(
    path: Path, *, max_interval_s: float = DEFAULT_MAX_INTERVAL_S, use_voltage: bool = True
) -> Log:
    """Read, repair and check one file, or raise `UnreadableError` with its name.

    With `use_voltage` off, nothing in the result depends on the file's voltages, and the file
    need not have any.
    """
    try:
        return _read(path, max_interval_s, ignored=() if use_voltage else ("voltage_v",))
    except UnreadableError as error:
        raise UnreadableError(f"{path}: {error}") from error
    except Exception as error:  # A damaged file can fail a parser in any way, and is just one file.
        raise UnreadableError(
            f"{path}: reading it failed unexpectedly ({type(error).__name__}: {error}). "
            "Export it again, or save it as CSV in the Battery Data Format."
        ) from error


def _read(path: Path, max_interval_s: float, ignored: tuple[str, ...]) -> Log:
    table = open_table(path, ignored)
    known = recognise(list(table.frame.columns), ignored)
    samples, unread = read_values(table, known, ignored)
    samples, repairs = repair(samples)
    samples, gaps = split_at_gaps(samples, max_interval_s)
    return Log(known.name, samples, (*table.findings, *unread, *repairs, *gaps, *check(samples)))
