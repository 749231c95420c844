"""Reads delimited text: finds the header below any preamble, and takes the cells as they are."""

import codecs
import csv
import re
from collections.abc import Collection
from dataclasses import dataclass, field

import pandas as pd
import pyarrow as pa
import pyarrow.csv as arrow_csv

from cellsmith.logs.formats import REQUIRED, recognise, required_count
from cellsmith.logs.log import Finding, UnreadableError, count_of

SEPARATORS = ",;\t|"
MAX_PREAMBLE_LINES = 200
MAX_BROKEN_SHARE = 0.05
UNIT_CELL = re.compile(r"[\[(](.*)[\])]|([mµu]?(?:s|V|A|Ah)|min|h|(?:°|deg)?[CFK])")
GROUPED_THOUSANDS = r"^-?[1-9]\d{0,2},\d{3}$"
# For each thousands separator, what must follow the first digits for it to be no decimal mark.
CLEAR_GROUPING = {
    ",": r"(,\d{3})+(,\d{3}|\.\d+)",
    r"\.": r"(\.\d{3})+(\.\d{3}|,\d+)",
    "[ '\u00a0\u202f]": "([ '\u00a0\u202f]\\d{3})+([.,]\\d+)?",
}


@dataclass(frozen=True)
class RawTable:
    """A file's columns under their own headers, before any unit or meaning is applied."""

    frame: pd.DataFrame
    units: dict[str, str] = field(default_factory=dict)
    decimal_comma: bool = False
    findings: tuple[Finding, ...] = ()


def read_text(content: bytes, ignored: Collection[str] = ()) -> RawTable:
    """The columns that the file's format knows, but for the `ignored` quantities."""
    lines = _decode(content).split("\n", MAX_PREAMBLE_LINES)
    index, separator, headers = _find_header(lines[:MAX_PREAMBLE_LINES])
    found = recognise(headers, ignored).find(headers)
    wanted = [header for q, columns in found.items() if q not in ignored for header in columns]
    first, _, rest = "\n".join(lines[index + 1 :]).lstrip("\n").partition("\n")
    units = _units_row(headers, first, separator)
    body = rest if units else f"{first}\n{rest}"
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
    numbers = frame.drop(columns=found.get("date", [])).apply(_without_grouping)
    frame[numbers.columns] = numbers
    return RawTable(frame, units, _has_decimal_commas(numbers), findings)


def _decode(content: bytes) -> str:
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        text = content.decode("utf-16", errors="replace")
    else:
        try:
            text = content.decode("utf-8-sig")
        except UnicodeDecodeError:  # Older Windows software writes its degree signs this way.
            text = content.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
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
        for separator in filter(line.__contains__, SEPARATORS):
            cells = _cells(line, separator)
            if (score := required_count(cells)) > best_score:
                best_score, best = score, (index, separator, cells)
        if best_score == len(REQUIRED):
            break
    if best is None:
        raise UnreadableError(
            "it is not a log in a known format. If it is a log, save it as CSV with the columns "
            "'Test Time / s', 'Voltage / V' and 'Current / A', with positive current charging."
        )
    return best


def _units_row(headers: list[str], line: str, separator: str) -> dict[str, str]:
    """The unit below each header, unless the line holds a number and so is a sample."""
    cells = _cells(line, separator)
    if any(re.match(r"-?\d+[.,:]\d", cell) for cell in cells):
        return {}
    return {
        header: unit[2] or unit[1].strip()
        for header, cell in zip(headers, cells, strict=False)
        if (unit := UNIT_CELL.fullmatch(cell))
    }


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
        # A quote that is never closed makes one row of many lines, and each of them counts.
        broken.extend(line for line in row.text.split("\n") if line.strip(separator + " \t"))
        return "skip"

    try:
        table = arrow_csv.read_csv(
            pa.BufferReader(body.encode()),
            read_options=arrow_csv.ReadOptions(column_names=headers, use_threads=False),
            parse_options=arrow_csv.ParseOptions(
                delimiter=separator, newlines_in_values=True, invalid_row_handler=skip
            ),
            convert_options=arrow_csv.ConvertOptions(
                include_columns=wanted, column_types=dict.fromkeys(wanted, pa.string())
            ),
        )
    except pa.ArrowException as error:
        raise UnreadableError(f"its rows cannot be parsed ({error}). Export it again.") from error
    if '"' in body:
        _refuse_swallowed_rows(body, len(headers), separator)
    return table.to_pandas(), broken


def _refuse_swallowed_rows(body: str, width: int, separator: str) -> None:
    """A quote opened in the last column and never closed would hide the rows after it."""
    for quoted in re.finditer(rf'(?:^|(?<=[\n{separator}]))"((?:[^"]+|"")*+)"?', body):
        inside = quoted[1].split("\n")[1:]
        if sum(line.count(separator) == width - 1 for line in inside) > 1:
            line = body.count("\n", 0, quoted.start()) + 1
            raise UnreadableError(f"a quote in data row {line:,} is never closed. Remove it.")


def _without_grouping(cells: pd.Series) -> pd.Series:
    """Drop thousands separators where they can be nothing else: 1,234.5, but not 1,234."""
    for separator, rest in CLEAR_GROUPING.items():
        grouped = cells.str.fullmatch(rf"\s*-?[1-9]\d{{0,2}}{rest}\s*")
        if grouped.any():
            cells = cells.mask(grouped, cells.str.replace(separator, "", regex=True))
    return cells


def _has_decimal_commas(numbers: pd.DataFrame) -> bool:
    """Whether commas stand for points. Beside decimal points, 1,234 could be read either way."""
    cells = pd.concat([column for _, column in numbers.items()])
    with_comma = cells[cells.str.contains(",", regex=False)].str.strip()
    if with_comma.empty:
        return False
    unclear = with_comma.str.match(GROUPED_THOUSANDS)
    if unclear.any() and cells.str.contains(r"\d\.\d").any():
        raise UnreadableError(
            f"data row {unclear.idxmax() + 1:,} holds {with_comma[unclear].iloc[0]!r}, while other "
            "numbers have a decimal point. Export one decimal mark, and no thousands separator."
        )
    return True
