"""Chooses among the sheets of a workbook, or the structs of a MAT file."""

from collections.abc import Callable, Mapping, Sequence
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
        # The name of a struct stands for those within it, and an array's for its elements.
        within = (f"{wanted}.", f"{wanted}(")
        chosen = chosen or [name for name in names if name.startswith(within)]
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
    # Notes are only listed, but what may be a log with a column misnamed is flagged too.
    near = [
        Finding("flagged", "unread parts", f"passed over '{name}': {error}")
        for name, error in refusals.items()
        if error.missing == 1
    ]
    return with_unread(tables, refusals, near)


def with_unread(
    tables: Sequence[Table], reasons: Mapping[str, object], findings: Sequence[Finding] = ()
) -> list[Table]:
    """The tables, of which the first also tells what was passed over."""
    first, *others = tables
    unread = (*first.unread, *((name, str(reason)) for name, reason in reasons.items()))
    return [replace(first, findings=(*first.findings, *findings), unread=unread), *others]
