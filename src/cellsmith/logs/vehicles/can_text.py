"""CAN logs in text. python-can parses the frames; a line that it cannot read costs only itself."""

import io
import math
import re
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime
from itertools import chain, takewhile
from typing import Any

from cellsmith.logs.log import Finding, UnreadableError, count_of
from cellsmith.logs.vehicles.frames import Frames, collected
from cellsmith.logs.vehicles.kinds import BYTE_ORDER_MARK, HEAD_BYTES, Kind
from cellsmith.logs.vehicles.libraries import quietly, required

MAX_BAD_LINES = 1000
_READERS = {
    Kind.ASC: "ASCReader",
    Kind.CANDUMP: "CanutilsLogReader",
    Kind.CSV: "CSVReader",
    Kind.TRC: "TRCReader",
}
_TRC_BAD_LINE = "TRCReader: Failed to parse message '%s'"
_CANDUMP_ERROR_ID = re.compile(r" [23][0-9A-Fa-f]{7}#")
_ASC_EVENT = re.compile(r"\s*(\d+\.\d+)(\s.*)", re.S)
_ASC_DATE = re.compile(r"date +\S+ +(\S+) +(\d+) +(\d+):(\d+):([\d.]+) *([ap]m)? +(\d{4})", re.I)
# In English or German.
_MONTHS = ("ja", "f", "m.{0,2}r", "ap", "ma[yi]", "jun", "jul", "au", "s", "o", "n", "d")


class _Lines:
    """As much of a file as python-can's readers use."""

    def __init__(self, lines: Iterable[str]) -> None:
        self._lines = iter(lines)

    def __iter__(self) -> Iterator[str]:
        return self._lines

    def __next__(self) -> str:
        return next(self._lines)

    def close(self) -> None:
        pass


def read_text_frames(content: bytes, kind: Kind) -> tuple[Frames, float, list[Finding]]:
    """The frames, the wall clock at their time zero (NaN if unstated), and what was left out."""
    content = content.removeprefix(BYTE_ORDER_MARK)
    head = content[:HEAD_BYTES].decode("latin-1")
    whole = (line for line in io.TextIOWrapper(io.BytesIO(content), "latin-1") if line[-1] == "\n")
    header, lines = _header_and_lines(kind, head, whole)
    reader, bad_lines = getattr(required("can"), _READERS[kind]), 0

    def messages() -> Iterator[Any]:
        nonlocal bad_lines
        while bad_lines <= MAX_BAD_LINES:
            try:
                # A reader stops for good at a bad line, so a new one takes up the rest.
                yield from reader(_Lines(chain(header, lines)))
                return
            except (ValueError, IndexError, KeyError, OverflowError):
                bad_lines += 1

    with quietly("can") as logged:
        frames, findings = collected(messages(), first_bus=int(kind is Kind.ASC))
    bad_lines += logged[_TRC_BAD_LINE]
    if bad_lines > min(MAX_BAD_LINES, len(frames.time_s)):
        raise UnreadableError(
            f"too many of its lines ({bad_lines:,} or more) are not frames of a {kind} log. "
            "Export it again, with ids as numbers and not as names."
        )
    if bad_lines:
        detail = f"left out {count_of(bad_lines, 'line')} that could not be read as a frame"
        findings.append(Finding("repaired", "damaged frames", detail))
    if content.rpartition(b"\n")[2].strip():
        detail = "left out the last line, which has no line end and may be cut off"
        findings.append(Finding("repaired", "cut off", detail))
    return frames, _asc_start_s(head) if kind is Kind.ASC else math.nan, findings


def _header_and_lines(
    kind: Kind, head: str, lines: Iterator[str]
) -> tuple[list[str], Iterator[str]]:
    """What each new reader must be given first, and the lines that they share."""
    if kind is Kind.CSV:
        return [next(lines, "")], (line for line in lines if line.strip())
    if kind is Kind.TRC:
        comments = takewhile(lambda line: line.startswith(";"), head.splitlines())
        body = (line for line in lines if line.strip() and not line.startswith(";"))
        return list(comments), body
    if kind is Kind.ASC:
        # python-can takes the line after the header for part of it, and ignores "relative".
        base = "dec" if re.search(r"base +dec", head) else "hex"
        relative = re.search(r"timestamps +relative", head)
        return [f"base {base}", "internal events logged"], _summed(lines) if relative else lines
    # python-can knows one class of SocketCAN's error frames, and takes the others for data.
    return [], (_CANDUMP_ERROR_ID.sub(" 20000080#", line) for line in lines)


def _summed(lines: Iterator[str]) -> Iterator[str]:
    """ASC lines whose times count from the event before, with times from the start."""
    time_s = 0.0
    for line in lines:
        if event := _ASC_EVENT.match(line):
            time_s += float(event[1])
            yield f"{time_s:.6f}{event[2]}"


def _asc_start_s(head: str) -> float:
    """The header's date. python-can would read it in the time zone of this machine."""
    date = _ASC_DATE.search(head)
    if date is None:
        return math.nan
    name, day, hour, minute, second, half, year = date.groups()
    month = next((n for n, start in enumerate(_MONTHS, 1) if re.match(start, name, re.I)), 0)
    hours = int(hour) % 12 + 12 * (half.lower() == "pm") if half else int(hour)
    try:
        start = datetime(int(year), month, int(day), hours, int(minute), tzinfo=UTC)
        return start.timestamp() + float(second)
    except (ValueError, OverflowError):
        return math.nan
