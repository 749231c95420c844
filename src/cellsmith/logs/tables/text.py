"""Reads delimited text. A regular file goes straight to Arrow; any other is tidied first."""

import io
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv as arrow_csv

from cellsmith.logs.headers import Quantities, header_score
from cellsmith.logs.log import Finding, UnreadableError, count_of
from cellsmith.logs.tables import layout as layouts
from cellsmith.logs.tables import table as tables
from cellsmith.logs.tables.layout import SEPARATORS, Layout, cells_of, find_layout
from cellsmith.logs.tables.numbers import may_hide_thousands
from cellsmith.logs.tables.table import Request, Table, is_sample, refuse_oversize
from cellsmith.logs.vocabulary import Role

MAX_BROKEN_SHARE = 0.05
MAX_ODD_LINES = 50_000  # That are looked at, one by one, for the header of another run.
SURE_DECIMALS = 6
SPARE_ROLES: tuple[Role, ...] = ("temperature", "counter", "charged", "discharged", "throughput")
NUMBER = re.compile(r"[-+]?(\d++[.,]?\d*+|[.,]\d+)([eE][-+]?\d+)?|N/A|NaN|nan|")


def read_text(content: bytes, request: Request) -> list[Table]:
    """A table for each run in the file."""
    content = layouts.without_line_quotes(layouts.normalised(content))
    layout = find_layout(content, request.options)
    found = request.find(layout.names, layout.units)
    if len(content) > tables.MAX_ROWS:  # Any smaller file is within the limits.
        refuse_oversize(_count_lines(content), len(found.names))
    if not re.compile(rb"[^\s,;|]").search(content, layout.body_start):
        raise UnreadableError("it has a header but no rows. Export it again.")
    end = _end_of_whole_lines(content, layout, found)
    regular = _read_regular(content, end, layout, found)
    runs = [regular] if regular else _read_runs(content[layout.body_start : end], layout, request)
    if end < len(content):
        detail = f"dropped the file's end, which may be cut off: {content[end:].decode()[-60:]!r}"
        finding = Finding("repaired", "broken lines", detail)
        runs[-1] = replace(runs[-1], findings=(*runs[-1].findings, finding))
    if not layout.has_header and request.options.header:
        used = ", ".join(f"#{layout.names.index(name) + 1} '{name}'" for name in found.names)
        finding = Finding("flagged", "no header", f"it has no header row, and was lent one: {used}")
        runs[0] = replace(runs[0], findings=(finding, *runs[0].findings))
    return runs


def _count_lines(content: bytes) -> int:
    octets, step = np.frombuffer(content, np.uint8), 2**18
    blocks = (octets[at : at + step] for at in range(0, len(octets), step))
    return sum(int(np.count_nonzero(block == ord("\n"))) for block in blocks)


def _end_of_whole_lines(content: bytes, layout: Layout, found: Quantities) -> int:
    """A last line with no line end is kept only if it is as complete as those before it."""
    start = max(content.rfind(b"\n") + 1, layout.body_start)
    layouts.refuse_long_line(len(content) - start)
    last = cells_of(content[start:].decode(), layout.separator)
    if not any(last) or content.endswith(b"\r"):
        return len(content)
    # The cut may fall within a letter.
    before = content[max(layout.body_start, start - 2**14) : start].decode(errors="ignore")
    tail = before.split("\n")[-21:-1]
    rows = [row for line in tail if len(row := cells_of(line, layout.separator)) == len(last)]
    if not rows or content.count(b'"', start) % 2:
        return start
    names = layout.names[len(last) - 1 : len(last)]
    if not names or names[0] not in found.names or content.endswith((b'"', b" ")):
        return len(content)
    if _is_whole(last[-1], [row[-1] for row in rows]):
        return len(content)
    # The row is still good without its temperature or its counter.
    spare = [c.name for role in SPARE_ROLES for c in found.columns.get(role, ())]
    if names[0] in spare and layout.separator in SEPARATORS:
        return content.rfind(layout.separator.encode()) + 1
    return start


def _is_whole(cell: str, earlier: list[str]) -> bool:
    def decimals(text: str) -> int:
        return len(re.sub(r"^[-+]?\d*", "", text))

    if not re.match(r"[-+]?[\d.,]*([eE][-+]?\d*)?$|\d", cell) or cell == earlier[-1]:
        return True
    if "e" in earlier[-1].lower():
        return decimals(cell) >= decimals(earlier[-1])
    usual = [decimals(text) for text in earlier]
    if not any(usual):
        return len(cell.lstrip("-")) >= max(len(text.lstrip("-")) for text in earlier[-3:])
    # Where the width varies, only a digit too small to matter can be missing unseen.
    return decimals(cell) >= max(usual) or (
        min(usual) < max(usual) and decimals(cell) > SURE_DECIMALS
    )


def _read_regular(content: bytes, end: int, layout: Layout, found: Quantities) -> Table | None:
    """Numbers are parsed as they are read. None if any line is out of the ordinary."""
    rows = layout.first_rows
    if layout.separator not in SEPARATORS or not rows or _depth(layout, found):
        return None
    if any(len(row) != len(layout.names) for row in rows[:-1]):
        return None
    types, numbers = {}, []
    for name in found.names:
        place = layout.names.index(name)
        cells = [row[place] for row in rows if place < len(row)]
        numeric = all(map(NUMBER.fullmatch, cells))
        if not numeric and not any(re.search(r"[:/A-Za-z]", cell) for cell in cells):
            return None
        types[name] = pa.float64() if numeric else pa.string()
        numbers += cells if numeric else []
    mark = "," if any("," in cell for cell in numbers) else "."
    places = {name: str(layout.names.index(name)) for name in types}
    try:
        parsed = arrow_csv.read_csv(
            pa.BufferReader(pa.py_buffer(content)[layout.body_start : end]),
            arrow_csv.ReadOptions(
                column_names=list(map(str, range(len(layout.names)))), use_threads=False
            ),
            arrow_csv.ParseOptions(delimiter=layout.separator),
            arrow_csv.ConvertOptions(
                include_columns=list(places.values()),
                column_types={places[name]: kind for name, kind in types.items()},
                decimal_point=mark,
            ),
        )
    except pa.ArrowInvalid:
        return None
    columns = {name: parsed[place] for name, place in places.items()}
    if any(may_hide_thousands(cells) for cells in columns.values() if cells.type == pa.float64()):
        return None
    table = Table(found, columns)
    if content.find(b'"', layout.body_start) >= 0:  # An open quote would hide the lines after it.
        lines = content.count(b"\n", layout.body_start, end - 1) + 1
        return table if table.rows == lines else None
    return table


def _depth(layout: Layout, found: Quantities) -> int:
    """In Neware's layered export, how far in the records begin. Cycles and steps begin before."""
    leading = next(index for index, name in enumerate(layout.names) if name)
    return leading if found.format.name == "Neware" else 0


def _read_runs(body: bytes, layout: Layout, request: Request) -> list[Table]:
    lines = _split_lines(body.decode(), layout)
    runs = []
    start = 0
    for header in _later_headers(lines, layout, request):
        stop = header
        while stop > start and not _is_row(lines[stop - 1].as_py(), layout):
            stop -= 1  # The next run's preamble.
        runs.append(_read_run(lines[start:stop], layout, request))
        top = "\n".join(lines[header : header + layouts.LOOK_AHEAD_LINES].to_pylist()).encode()
        layout = find_layout(top + b"\n", request.options)
        start = header + (top + b"\n").count(b"\n", 0, layout.body_start)
    runs.append(_read_run(lines[start:], layout, request))
    return [run for run in runs if run.rows] or runs[:1]


def _is_row(line: str, layout: Layout) -> bool:
    cells = cells_of(line, layout.separator)
    return is_sample(cells) and len(cells) > len(layout.names) / 2


def _split_lines(text: str, layout: Layout) -> pa.Array:
    """Without blank ones, and with a line break that lies within quotes taken for a space."""
    text = re.sub(r"\r+\n?", "\n", text.replace("\r\n", "\n")).replace("\0", "")
    refuse_oversize(text.count("\n"), 1)
    lines = pc.split_pattern(pa.array([text], pa.large_string()), "\n").flatten()
    layouts.refuse_long_line(pc.max(pc.binary_length(lines)).as_py())
    if '"' in text and (pc.count_substring(lines, '"').to_numpy() % 2).any():
        lines = pa.array(_join_quoted(text, layout).split("\n"), pa.large_string())
    return lines.filter(pc.match_substring_regex(lines, r'[^\s,;|"]'))


def _join_quoted(text: str, layout: Layout) -> str:
    def joined(quoted: re.Match[str]) -> str:
        if any(_is_row(line, layout) for line in quoted[0].split("\n")[1:-1]) or not quoted[1]:
            row = text.count("\n", 0, quoted.start()) + 1
            raise UnreadableError(f"a quote in data row {row:,} is never closed. Remove it.")
        return quoted[0].replace("\n", " ")

    return re.sub(
        rf'(?:^|(?<=[\n{re.escape(layout.separator[0])}]))"(?:[^"]++|"")*+("?)', joined, text
    )


def _later_headers(lines: pa.Array, layout: Layout, request: Request) -> list[int]:
    has_number = pc.match_substring_regex(lines, r'(^|[,;\t|]| {2})[\s"]*[-+]?\.?\d')
    odd = np.flatnonzero(~has_number.to_numpy(zero_copy_only=False))[:MAX_ODD_LINES]
    headers = []
    for index, line in zip(odd.tolist(), lines.take(odd).to_pylist(), strict=True):
        cells = cells_of(line, layout.separator)
        if not is_sample(cells) and header_score(cells, request.options) >= max(layout.score, 2):
            headers.append(index)
            tables.refuse_many_parts(len(headers))
    return headers


def _read_run(lines: pa.Array, layout: Layout, request: Request) -> Table:
    found = request.find(layout.names, layout.units)
    if layout.separator not in SEPARATORS:
        lines = pc.replace_substring_regex(pc.utf8_trim_whitespace(lines), layout.separator, "\t")
        layout = replace(layout, separator="\t")
    separator = re.escape(layout.separator).replace("\\\t", "\t")
    if depth := _depth(layout, found):
        lines = lines.filter(pc.match_substring_regex(lines, f'^([" ]*{separator}){{{depth}}}'))
    lines = lines.filter(pc.invert(pc.starts_with(lines, "#")))
    lines, findings = _without_broken_lines(lines, separator, layout, found)
    places = {str(layout.names.index(name)): name for name in found.names}
    header = layout.separator.join(map(str, range(len(layout.names))))
    whole = pa.LargeListArray.from_arrays([0, len(lines)], lines)
    body = pc.binary_join(whole, pa.scalar("\n", pa.large_string()))[0].as_buffer()
    try:
        # Unlike Arrow, pandas fills up a short row and passes over the end of a long one.
        cells = pd.read_csv(
            io.BytesIO(f"{header}\n".encode() + body.to_pybytes()),
            sep=layout.separator,
            usecols=list(places),
            index_col=False,
            dtype="str",
            na_filter=False,
            skipinitialspace=True,
        )
    except ValueError as error:
        raise UnreadableError(f"its rows cannot be parsed ({error}). Export it again.") from error
    return Table(found, {name: pa.array(cells[at]) for at, name in places.items()}, findings)


def _without_broken_lines(
    lines: pa.Array, separator: str, layout: Layout, found: Quantities
) -> tuple[pa.Array, tuple[Finding, ...]]:
    """Keep the lines that differ from the header only in empty fields at their end."""
    width = len(layout.names)
    bare = pc.replace_substring_regex(lines, f'(^|{separator}) *"(?:[^"]|"")*"', r"\1x")
    widths, filled = (
        pc.count_substring(text, layout.separator).to_numpy() + 1
        for text in (bare, pc.utf8_rtrim(bare, layout.separator + " "))
    )
    needed = [c.name for role in ("time", "voltage", "current") if (c := found.first(role))]
    reach = 1 + max(map(layout.names.index, needed + [cell.name for cell in found.cells]))
    last_read = 1 + max(map(layout.names.index, found.names))
    named = 1 + max(index for index, name in enumerate(layout.names) if name)
    # A few short lines were cut off, perhaps within a number. Many are the writer's habit.
    habit = (widths < width).sum() > max(1, MAX_BROKEN_SHARE * len(lines))
    broken = (filled > width) | (widths < (reach if habit else min(last_read + 1, named)))
    kept = lines.filter(pa.array(~broken))
    if len(kept) and not broken.any() and widths.max() < last_read:
        detail = f"no row reaches the column '{layout.names[last_read - 1]}', taken to be empty"
        return kept, (Finding("flagged", "short rows", detail),)
    if not broken.any():
        return kept, ()
    what = f"{count_of(int(broken.sum()), 'line')} without the header's {width} fields"
    # A note or a total below the rows is no sign of a wrong separator.
    among_rows = broken[: np.flatnonzero(~broken)[-1]] if len(kept) else broken
    if max(among_rows.sum(), broken.sum() - 10) > max(1, MAX_BROKEN_SHARE * len(kept)) or not len(
        kept
    ):
        raise UnreadableError(
            f"it has {what}, such as {lines[int(broken.argmax())].as_py()[:60]!r}. "
            "Export it with one separator throughout, and with decimal points."
        )
    return kept, (Finding("repaired", "broken lines", f"dropped {what}"),)
