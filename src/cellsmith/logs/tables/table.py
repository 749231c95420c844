"""What every kind of file is first turned into, and the limits on its size."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import pyarrow as pa

from cellsmith.logs.headers import BY_NUMBER, NotALogError, Quantities, find_quantities
from cellsmith.logs.log import Finding, UnreadableError
from cellsmith.logs.options import ReadOptions
from cellsmith.logs.units import unit_of

MAX_UNPACKED_BYTES = 2**30
MAX_ROWS = 20_000_000
MAX_VALUES = 200_000_000
MAX_PARTS = 2000
MAX_PREAMBLE_LINES = 5000
NUMBER_START = re.compile(
    r"""[\s'"=]*[-+−]?[.,]?\d(?!\d?\s?[vV][\s_-]?[A-Za-z])"""
)  # Not "12V battery".

Cells: TypeAlias = pa.Array | pa.ChunkedArray


@dataclass(frozen=True)
class Table:
    """The rows below one header: of a run, a sheet or a member of a zip."""

    found: Quantities
    columns: Mapping[str, Cells]  # Those of `found`, as the file has them.
    findings: tuple[Finding, ...] = ()
    name: str = ""
    is_own_run: bool = False  # Even if its time goes on from that of the table before.
    unread: tuple[tuple[str, str], ...] = ()  # Each part beside it that holds no log, and why.

    @property
    def rows(self) -> int:
        return max(map(len, self.columns.values()), default=0)


@dataclass(frozen=True)
class Request:
    """What the caller asked for, as each kind of file needs it."""

    options: ReadOptions
    ignored: Collection[str] = ()

    def find(self, names: Sequence[str], units: Mapping[str, str] | None = None) -> Quantities:
        return find_quantities(names, units or {}, self.options, self.ignored)


def with_rows(tables: Sequence[Table]) -> list[Table]:
    if not (filled := [table for table in tables if table.rows]):
        raise UnreadableError("it has a header but no rows. Export it again.")
    return filled


def is_sample(cells: Sequence[str]) -> bool:
    return sum(bool(NUMBER_START.match(cell)) for cell in cells) >= max(
        2, sum(map(bool, cells)) / 4
    )


def with_numbers(names: Sequence[str], options: ReadOptions) -> list[str]:
    """The headers, with its number for a column that is chosen by it and has no name of its own."""
    chosen = {int(at[1]) for at in map(BY_NUMBER.fullmatch, options.columns.values()) if at}
    return [
        f"#{number}" if number in chosen and (not name or names.count(name) > 1) else name
        for number, name in enumerate(names, 1)
    ]


def missing_header(width: int, options: ReadOptions) -> list[str]:
    """The names of the columns of a table that has no header row."""
    if options.header:
        if any(options.header[width:]):
            raise NotALogError(f"it has {width} columns, and `header` names more. Correct that.")
        return [*options.header, *[""] * width][:width]
    if not any(map(BY_NUMBER.fullmatch, options.columns.values())):
        raise NotALogError(
            "it has no header row. Name its columns by number, as in "
            "--column 'time=#1 [s]' --column 'voltage=#2 [V]' --column 'current=#3 [A]'."
        )
    return [f"#{number}" for number in range(1, width + 1)]


def units_row(names: Sequence[str], cells: Sequence[str]) -> dict[str, str]:
    """The unit below each header, if this is a row of units."""
    bare = [re.sub(r"^[\[(](.*)[\])]$", r"\1", cell).strip() for cell in cells]
    if is_sample(cells) or not any(map(unit_of, bare)):
        return {}
    return {name: unit for name, unit in zip(names, bare, strict=False) if unit}


def refuse_oversize(rows: int, columns: int) -> None:
    if rows > MAX_ROWS or rows * columns > MAX_VALUES:
        raise UnreadableError(
            f"it has {rows:,} rows, and the limits are {MAX_ROWS:,} rows and {MAX_VALUES:,} "
            "values. Split it into several files."
        )


def refuse_unpacked(size_bytes: int) -> None:
    if size_bytes > MAX_UNPACKED_BYTES:
        raise UnreadableError("it is larger than 1 GiB unpacked. Split it into several files.")


def refuse_many_parts(count: int) -> None:
    if count > MAX_PARTS:
        raise UnreadableError(
            f"it has over {MAX_PARTS:,} runs, sheets or members. Split it into several files."
        )
