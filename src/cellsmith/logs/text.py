"""Reads delimited text: finds the header below any preamble, and takes the cells as they are."""

import codecs
import csv
import re
from dataclasses import dataclass, field

import pandas as pd
import pyarrow as pa
import pyarrow.csv as arrow_csv

from cellsmith.logs.formats import FORMATS, recognise, required_count
from cellsmith.logs.log import Finding, UnreadableError, count_of

SEPARATORS = ",;\t"
MAX_PREAMBLE_LINES = 200
MAX_BROKEN_SHARE = 0.05
UNIT_CELL = re.compile(r"\[(.*)\]")


@dataclass(frozen=True)
class RawTable:
    """A file's columns under their own headers, before any unit or meaning is applied."""

    frame: pd.DataFrame
    units: dict[str, str] = field(default_factory=dict)
    decimal_comma_allowed: bool = False
    findings: tuple[Finding, ...] = ()


def read_text(content: bytes) -> RawTable:
    lines = _decode(content).split("\n", MAX_PREAMBLE_LINES)
    index, separator, headers = _find_header(lines[:MAX_PREAMBLE_LINES])
    wanted = list(recognise(headers).find(headers).values())
    lines = lines[index + 1 :]
    units = _units_row(headers, lines[0], separator) if lines else {}
    body = "\n".join(lines[1:] if units else lines)
    if not body.strip():
        raise UnreadableError("it has a header but no rows. Export it again.")
    headers = _as_wide_as_the_rows(headers, body, separator)
    frame, broken = _parse(body, headers, wanted, separator)
    findings: tuple[Finding, ...] = ()
    if broken:
        what = f"{count_of(len(broken), 'line')} without the header's {len(headers)} fields"
        if len(broken) > max(1, MAX_BROKEN_SHARE * len(frame)):
            raise UnreadableError(
                f"it has {what}, such as {broken[0][:60]!r}. "
                "Export it with one separator throughout, and with decimal points."
            )
        findings = (Finding("repaired", "broken lines", f"dropped {what}"),)
    return RawTable(frame, units, decimal_comma_allowed=separator != ",", findings=findings)


def _decode(content: bytes) -> str:
    wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    text = content.decode("utf-16" if wide else "utf-8-sig", errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _cells(line: str, separator: str) -> list[str]:
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return []
    return [cell.strip() for cell in cells]


def _find_header(lines: list[str]) -> tuple[int, str, list[str]]:
    """The first line that names the most of time, voltage and current."""
    best_score, best = 0, None
    for index, line in enumerate(lines):
        for separator in SEPARATORS:
            cells = _cells(line, separator) if separator in line else []
            score = max(required_count(cells, known) for known in FORMATS)
            if score > best_score:
                best_score, best = score, (index, separator, cells)
        if best_score == 3:
            break
    if best is None:
        raise UnreadableError(
            "it is not a log in a known format: no line names time, voltage and current. If it is "
            "one, save it as CSV with the columns 'Test Time / s', 'Voltage / V' and 'Current / A'."
        )
    return best


def _units_row(headers: list[str], line: str, separator: str) -> dict[str, str]:
    cells = zip(headers, _cells(line, separator), strict=False)
    return {header: unit[1] for header, cell in cells if (unit := UNIT_CELL.fullmatch(cell))}


def _as_wide_as_the_rows(headers: list[str], body: str, separator: str) -> list[str]:
    """Allow a trailing separator on the header alone, or on the rows alone."""
    first = _cells(body.lstrip("\n").partition("\n")[0], separator)
    shared = min(len(first), len(headers))
    if any(first[shared:]) or any(headers[shared:]):
        return headers
    return (headers + [""] * len(first))[: len(first)]


def _parse(
    body: str, headers: list[str], wanted: list[str], separator: str
) -> tuple[pd.DataFrame, list[str]]:
    """The wanted columns as text, and the lines that have too few or too many fields."""
    broken: list[str] = []

    def skip(row: arrow_csv.InvalidRow) -> str:
        if row.text.strip(separator + " "):
            broken.append(row.text)
        return "skip"

    try:
        table = arrow_csv.read_csv(
            pa.BufferReader(body.encode()),
            read_options=arrow_csv.ReadOptions(column_names=headers, use_threads=False),
            parse_options=arrow_csv.ParseOptions(delimiter=separator, invalid_row_handler=skip),
            convert_options=arrow_csv.ConvertOptions(
                include_columns=wanted, column_types=dict.fromkeys(wanted, pa.string())
            ),
        )
    except pa.ArrowException as error:
        raise UnreadableError(f"its rows cannot be parsed ({error}). Export it again.") from error
    return table.to_pandas(), broken
