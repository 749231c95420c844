"""Tables for a report's page or a spreadsheet, and the formatting of their cells."""

import math
from collections.abc import Mapping
from string import Formatter
from typing import Any

import pandas as pd

from cellsmith.common.records import Record

UNKNOWN = "–"  # noqa: RUF001
FORMULA_START = r"^(?=[=+\-@\t\r])"


class Table(Record):
    """A table whose cells are already text, with a title and a note above it."""

    title: str
    note: str
    columns: tuple[str, ...]
    rows: tuple[tuple[str, ...], ...]


def as_csv(table: pd.DataFrame, float_format: str | None = None) -> bytes:
    """Write a table as CSV. Text that opens like a formula gets an apostrophe, to stay text."""
    safe = table.replace(FORMULA_START, "'", regex=True)
    return safe.to_csv(index=False, float_format=float_format, lineterminator="\n").encode()


def number(value: Any, spec: str = ".1f") -> str:
    """Format a value, with a dash for None or NaN.

    A `%` format leaves its sign out, since the unit belongs in the column's heading.
    """
    if value is None or (not isinstance(value, str) and math.isnan(value)):
        return UNKNOWN
    return format(value, spec).removesuffix("%" if spec.endswith("%") else "")


def fill(pattern: str, row: Any) -> str:
    """Fill a format string, such as `{mae_mv:.1f}`, from a row's keys or attributes."""
    return _CellFormatter().format(pattern, row)


class _CellFormatter(Formatter):
    def get_value(self, key: int | str, args: Any, kwargs: Any) -> Any:
        (row,) = args
        return row[key] if isinstance(row, Mapping) else getattr(row, str(key))

    def format_field(self, value: Any, format_spec: str) -> str:
        return number(value, format_spec)
