"""Reads the sheets of an Excel or OpenDocument workbook."""

import io
import re
from collections.abc import Sequence
from dataclasses import replace
from datetime import date, datetime, time, timedelta
from itertools import pairwise
from typing import Any

import pyarrow as pa

from cellsmith.logs.headers import MAX_HEADER_LENGTH, Column, NotALogError, header_score
from cellsmith.logs.log import UnreadableError
from cellsmith.logs.tables.confined import ParserError, run_confined
from cellsmith.logs.tables.parts import logs_among, with_unread
from cellsmith.logs.tables.table import (
    Cells,
    Request,
    Table,
    is_sample,
    missing_header,
    refuse_many_parts,
    units_row,
    with_numbers,
)
from cellsmith.logs.tables.text import read_text
from cellsmith.logs.units import split_unit, unit_of
from cellsmith.logs.vocabulary import role_of

MAX_CELLS = 50_000_000
MAX_TITLE_ROWS = 200
# Arbin and Neware add sheets with a row for each cycle or step, under a log's own headers.
SUMMARY_SHEET = re.compile(r"(?i)(statis.*|(cycle|step|idle|log|test|unit)|Cycle_\d+_\d+_\d+)")
SENSOR_SHEET = re.compile(r"(?i)(aux|detail)[ _]?temp")
# Without a duration's format, 25 hours is shown as a date in January 1900.
DAY_ZERO = datetime(1899, 12, 31)

Rows = list[list[Any]]


def read_workbook(content: bytes, request: Request) -> list[Table]:
    sheets = _sheets(content)
    names = [name for name in sheets if not SENSOR_SHEET.match(name)]
    if request.options.sheet:
        names = list(sheets)
    elif any(re.match(r"(?i)channel|record|detail", name) for name in names):
        names = [name for name in names if not SUMMARY_SHEET.fullmatch(name)]
    tables = logs_among(names, lambda name: _read_sheet(sheets[name], request), request)
    sensors = [name for name in sheets if SENSOR_SHEET.match(name)]
    if len(sensors) == len(tables):
        merged = [_with_sensor(t, sheets[name]) for t, name in zip(tables, sensors, strict=True)]
        names += [n for n, new, old in zip(sensors, merged, tables, strict=True) if new is not old]
        tables = merged
    reasons = {
        name: "its temperatures are not needed, or do not match the records row for row."
        if name in sensors
        else "it sums up the cycles or steps of another sheet."
        for name in sheets
        if name not in names
    }
    return with_unread(tables, reasons)


def column_of(values: Sequence[Any]) -> Cells:
    """Numbers, moments or durations if all the cells are such, and otherwise text."""
    values = [None if value == "" else value for value in values]
    kinds = set(map(type, values)) - {type(None)}
    if kinds <= {int, float}:
        return pa.array([None if value is None else float(value) for value in values], pa.float64())
    if kinds & {date, datetime, time, timedelta}:
        values = [_moment_or_duration(value) for value in values]
        if set(map(type, values)) - {type(None)} in ({datetime}, {timedelta}):
            return pa.array(values)
    return pa.array([None if value is None else str(value) for value in values], pa.string())


def _moment_or_duration(value: Any) -> Any:
    if isinstance(value, time):
        return datetime.combine(DAY_ZERO, value) - DAY_ZERO
    if type(value) is date:
        value = datetime.combine(value, time())
    return value - DAY_ZERO if isinstance(value, datetime) and value.year <= 1900 else value


def _sheets(content: bytes) -> dict[str, Rows]:
    try:
        return run_confined(_parsed_sheets, content, MAX_CELLS)
    except ParserError as error:
        raise UnreadableError(
            f"the workbook cannot be read ({error}). Save it again without a password, or as CSV."
        ) from error


def _parsed_sheets(content: bytes, max_cells: int) -> dict[str, Rows]:
    from python_calamine import CalamineWorkbook

    workbook = CalamineWorkbook.from_filelike(io.BytesIO(content))
    refuse_many_parts(len(workbook.sheet_names))
    sheets = {name: workbook.get_sheet_by_name(name) for name in workbook.sheet_names}
    # Empty cells count too: a sheet is held as the whole rectangle around its cells.
    if (cells := sum(sheet.height * sheet.width for sheet in sheets.values())) > max_cells:
        raise UnreadableError(
            f"its sheets span {cells:,} cells, and the limit is {max_cells:,}. Save it as CSV."
        )
    return {name: sheet.to_python() for name, sheet in sheets.items()}


def _texts(row: Sequence[Any]) -> list[str]:
    return [" ".join(str(cell)[: 2 * MAX_HEADER_LENGTH].split()) for cell in row]


def _read_sheet(rows: Rows, request: Request) -> list[Table]:
    rows = [row for row in rows if row.count("") < len(row)]
    if not rows:
        raise NotALogError("the sheet is empty.")
    if len(rows[0]) == 1:  # A CSV that was opened with the wrong separator.
        return read_text("".join(f"{row[0]}\n" for row in rows).encode(), request)
    top = [_texts(row) for row in rows[:MAX_TITLE_ROWS]]
    scores = [0 if is_sample(row) else header_score(row, request.options) for row in top]
    first = scores.index(max(scores))
    if not scores[first] and is_sample(top[0]):
        rows = [missing_header(len(top[0]), request.options), *rows]
        return [_read_run(rows, request)]
    # Only a row of nothing but text can be the header of another run.
    starts = [first] + [
        index
        for index in range(first + 1, len(rows))
        if float not in map(type, rows[index])
        and not is_sample(texts := _texts(rows[index]))
        and header_score(texts, request.options) >= max(scores[first], 2)
    ]
    refuse_many_parts(len(starts))
    return [_read_run(rows[start:stop], request) for start, stop in pairwise([*starts, len(rows)])]


def _read_run(rows: Rows, request: Request) -> Table:
    names = with_numbers(_texts(rows[0]), request.options)
    units = units_row(names, _texts(rows[1])) if len(rows) > 1 else {}
    found = request.find(names, units)
    body = rows[2 if units else 1 :]
    if found.format.name == "Neware" and not names[0]:  # Cycles and steps begin further left.
        depth = next(index for index, name in enumerate(names) if name)
        body = [row for row in body if row[:depth].count("") == depth]
    places = {name: names.index(name) for name in found.names}
    return Table(found, {name: column_of([row[at] for row in body]) for name, at in places.items()})


def _with_sensor(table: Table, rows: Rows) -> Table:
    """Neware keeps temperatures on a sheet of their own, with a row for each record."""
    titles = len(rows) - table.rows
    if "temperature" in table.found.columns or titles not in (1, 2):
        return table
    for at, name in enumerate(_texts(rows[titles - 1])):
        unit = unit_of(split_unit(name)[1])
        if (unit and unit.kind == "temperature") or (role_of(name) or [""])[0] == "temperature":
            columns = {**table.found.columns, "temperature": (Column(name, unit),)}
            cells = {**table.columns, name: column_of([row[at] for row in rows[titles:]])}
            return replace(table, found=replace(table.found, columns=columns), columns=cells)
    return table
