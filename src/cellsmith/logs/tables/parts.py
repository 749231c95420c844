"""Chooses among the sheets of a workbook, or the structs of a MAT file."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from cellsmith.common.errors import suggest
from cellsmith.logs.headers import NotALogError
from cellsmith.logs.log import Finding, UnreadableError
from cellsmith.logs.tables.table import Request, Table


def logs_among(
    names: Sequence[str], read: Callable[[str], list[Table]], request: Request
) -> list[Table]:
    """The part that the options name, or else every one that holds a log."""
    if wanted := request.options.sheet:
        chosen = [name for name in names if name.strip().lower() == wanted.strip().lower()]
        if not chosen:
            raise UnreadableError(f"it has no sheet '{wanted}'. {suggest(wanted, names[:40])}")
        names = chosen
    tables: list[Table] = []
    refusals: dict[str, NotALogError] = {}
    for name in names:
        try:
            tables += [replace(table, name=name) for table in read(name)]
        except NotALogError as error:
            refusals[name] = error
        except UnreadableError as error:
            raise UnreadableError(f"in '{name}', {error}") from error
    if not tables:
        if not refusals:
            raise NotALogError("it holds no table. Save one column for each quantity.")
        name, nearest = min(refusals.items(), key=lambda item: item[1].missing)
        raise NotALogError(f"in '{name}', {nearest}")
    # Notes are passed over in silence, but not what may be a log with a column misnamed.
    if near := [name for name, error in refusals.items() if error.missing == 1]:
        finding = Finding(
            "flagged", "unread parts", f"passed over '{near[0]}': {refusals[near[0]]}"
        )
        tables[0] = replace(tables[0], findings=(*tables[0].findings, finding))
    return tables
