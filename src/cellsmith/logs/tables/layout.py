"""Finds how a text file is written: its header and its separator."""

import csv
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice

from cellsmith.common.text import encoding_of
from cellsmith.logs.headers import MAX_COLUMNS, NotALogError, header_score
from cellsmith.logs.log import UnreadableError
from cellsmith.logs.options import ReadOptions
from cellsmith.logs.tables.table import (
    MAX_PREAMBLE_LINES,
    is_sample,
    missing_header,
    units_row,
    with_numbers,
)

MAX_LINE_BYTES = 2**20
MAX_PREAMBLE_BYTES = 2**21
SEPARATORS = ",;\t|"
# Columns lined up with spaces. One space parts them only if no name has any.
WIDE_SPACES, SPACES = " {2,}", " +"
LOOK_AHEAD_LINES = 24
QUOTED_LINE = re.compile(rb'^"((?:[^"\n]|"")*+)"[,;\t]*(?=\r?$)', re.MULTILINE)


@dataclass(frozen=True)
class Layout:
    separator: str
    names: list[str]  # As many as the rows have fields.
    units: dict[str, str]
    body_start: int  # In bytes.
    first_rows: list[list[str]]
    score: int
    has_header: bool = True

    @property
    def fits_its_rows(self) -> bool:
        return any(len(row) == len(self.names) for row in self.first_rows)


def normalised(content: bytes) -> bytes:
    """In UTF-8, and with LF in every line end. Most files need no change."""
    if (encoding := encoding_of(content)) != "ascii":
        content = content.decode(encoding, errors="replace").encode()
    if content.count(b"\r", 0, 2**16) > 3 * content.count(b"\n", 0, 2**16):
        content = content.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    # A logger that loses power leaves zeros, and DOS ends a file with Ctrl-Z.
    return content.rstrip(b"\0\x1a")


def cells_of(line: str, separator: str) -> list[str]:
    line = line.lstrip("\ufeff").rstrip("\r")
    if separator in (WIDE_SPACES, SPACES):
        return re.split(rf"(?<! ){separator}(?![ \[(/])(?<!/ )", line.strip())
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return []
    return [cell.strip() for cell in cells]


def without_line_quotes(content: bytes) -> bytes:
    """A spreadsheet that took each line for one cell saves it in quotes."""
    head = [line for line in content[: 2**16].split(b"\n")[:-1] if line.strip()]
    if 2 * sum(bool(QUOTED_LINE.match(line)) for line in head) <= len(head):
        return content
    return QUOTED_LINE.sub(lambda line: line[1].replace(b'""', b'"'), content)


def find_layout(content: bytes, options: ReadOptions) -> Layout:
    """The file's layout. Columns with no name of their own are named from the options."""
    layout = layout_as_written(content, options)
    names = layout.names if layout.has_header else missing_header(len(layout.names), options)
    return replace(layout, names=with_numbers(names, options))


def layout_as_written(content: bytes, options: ReadOptions) -> Layout:
    """Its header is the line with rows below that names the most of time, voltage and current."""
    best: Layout | None = None
    samples_in_a_row = 0
    for line, end in islice(_lines(content, 0, join_quoted=True), MAX_PREAMBLE_LINES):
        splits = {sep: cells_of(line, sep) for sep in SEPARATORS if sep in line}
        if not splits:
            splits |= {spaces: cells_of(line, spaces) for spaces in (WIDE_SPACES, SPACES)}
        widest = max(splits.values(), key=len)
        samples_in_a_row = samples_in_a_row + 1 if is_sample(widest) else 0
        if best and samples_in_a_row and best.score == 3 and best.fits_its_rows:
            break
        for separator, names in splits.items():
            if best and best.score == 3 and best.units and end <= best.body_start:
                break
            if len(names) < 2 or is_sample(names):
                continue
            score = 3 if len(names) > MAX_COLUMNS else header_score(names, options)
            if separator in (WIDE_SPACES, SPACES) and score < 2:
                continue
            if best is None or score >= best.score or not best.fits_its_rows:
                layout = _layout(content, end, separator, names, score)
                # Of two lines that name all three, the one nearer to the rows is their header.
                nearer = best and score == 3 and layout.fits_its_rows
                if best is None or nearer or _merit(layout) > _merit(best):
                    best = layout
        if samples_in_a_row > 300 or end > MAX_PREAMBLE_BYTES:
            break
    if (best is None or best.score < 2) and (bare := _bare_rows(content)):
        heads_them = best and best.fits_its_rows and len(best.names) == len(bare.names)
        if not (best and heads_them and best.body_start <= bare.body_start):
            return bare
    if best is None or not (best.score or best.first_rows):
        raise NotALogError(
            "it is not a log in a known format. If it is a log, save it as CSV with the columns "
            "'Test Time / s', 'Voltage / V' and 'Current / A', with positive current charging."
        )
    return best


def _bare_rows(content: bytes) -> Layout | None:
    """The layout of the file's samples, as if there were no header above them."""
    samples, start = [], 0
    for line, end in islice(_lines(content, 0), MAX_PREAMBLE_LINES):
        # Beside any other separator, a comma is a decimal mark.
        for separator in (*"\t;|,", SPACES):
            if is_sample(cells := cells_of(line, separator)):
                samples.append(((separator, len(cells)), start, cells))
                break
        if len(samples) > 300 or (start := end) > MAX_PREAMBLE_BYTES:
            break
    if len(samples) < 2:
        return None
    shape = Counter(shape for shape, _, _ in samples).most_common(1)[0][0]
    starts, rows = zip(*((at, cells) for own, at, cells in samples if own == shape), strict=True)
    return Layout(shape[0], [""] * shape[1], {}, starts[0], list(rows), 0, has_header=False)


def refuse_long_line(length_bytes: int) -> None:
    if length_bytes > MAX_LINE_BYTES:
        raise UnreadableError(
            "it has a line longer than the limit of 1 MiB. Export it with a line for each sample."
        )


def _merit(layout: Layout) -> tuple[bool, bool, int, int]:
    width = len(layout.names) if layout.first_rows else 0
    return layout.score > 1, layout.fits_its_rows, layout.score, width


def _lines(content: bytes, start: int, join_quoted: bool = False) -> Iterator[tuple[str, int]]:
    """Each line, and where the next one begins."""
    while start < len(content):
        end = _line_end(content, start)
        # A header that was typed in a spreadsheet may have line breaks within its cells.
        if join_quoted and content.count(b'"', start, end) % 2:
            whole = re.match(
                rb'(?:[^"\n]++|"[^"\n]*+\n?[^"\n]*+")*+\n', content[start : end + 4096]
            )
            end = start + whole.end() if whole else end
        yield re.sub(r"\r?\n", " ", content[start:end].decode().rstrip("\r\n")), end
        start = end


def _line_end(content: bytes, start: int) -> int:
    end = content.find(b"\n", start, start + MAX_LINE_BYTES + 1) + 1 or len(content)
    refuse_long_line(end - start - 1)
    return end


def _layout(content: bytes, start: int, separator: str, names: list[str], score: int) -> Layout:
    units: dict[str, str] = {}
    rows: list[list[str]] = []
    for line, end in islice(_lines(content, start), LOOK_AHEAD_LINES if score else 2):
        cells = cells_of(line, separator)
        if is_sample(cells):
            rows.append(cells)
        elif (not rows and not units and (units := units_row(names, cells))) or (
            not rows and re.fullmatch(r"[-=_+|,;\s]*", line)
        ):
            start = end
    return Layout(separator, _as_wide_as(rows, names), units, start, rows, score)


def _as_wide_as(rows: Sequence[Sequence[str]], names: list[str]) -> list[str]:
    """Allow a trailing separator on the header alone, or on the rows alone."""
    if not rows:
        return names
    width = Counter(map(len, rows)).most_common(1)[0][0]
    if any(names[width:]) or any(any(row[len(names) :]) for row in rows if len(row) == width):
        return names
    return (names + [""] * width)[:width]
