"""CAN logs in text. python-can parses the frames; a line that it cannot read costs only itself."""

import io
import math
import re
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime
from itertools import chain, filterfalse, takewhile
from typing import Any, NamedTuple

import numpy as np

from cellsmith.common.text import encoding_of
from cellsmith.logs.log import Finding, UnreadableError, count_of
from cellsmith.logs.vehicles.frames import MAX_STANDARD_ID, Frames, collected
from cellsmith.logs.vehicles.kinds import HEAD_BYTES, Kind
from cellsmith.logs.vehicles.libraries import quietly, required

MAX_BAD_LINES = 1000
_READERS = {
    Kind.ASC: "ASCReader",
    Kind.CSV: "CSVReader",
    Kind.TRC: "TRCReader",
}
_TRC_BAD_LINE = "TRCReader: Failed to parse message '%s'"
# python-can knows one class of SocketCAN's error frames, and takes the others for data.
_KNOWN_ERROR_ID = " 20000080#"
_CANDUMP_ERROR_ID = re.compile(r" [23][0-9A-Fa-f]{7}#")
_ASC_EVENT = re.compile(r"\s*([-+]?\d+(?:\.\d*)?)(\s.*)", re.S)
_ASC_NO_EVENT = re.compile(r"\s*(//|date |base |(no )?internal ev|(begin|end) +triggerblock)", re.I)
_BYTE = r"\b[0-9A-Fa-f]{1,2}\b"
_ID = r"(?P<id>[0-9A-Fa-f]{1,8})"
_CANDUMP_COLUMNS = re.compile(
    rf"\s*\((?P<time>[-\d.: ]+)\) +(?P<bus>\S+) +(?:[RT]X \S \S +)?{_ID} +\[(?P<length>\d\d?)\]"
    r"(?P<data>(?: +[0-9A-Fa-f]{2}\b)*)"
)
_SAVVYCAN = re.compile(
    rf"(?P<time>-?\d+),(?:0x)?{_ID},(?P<extended>\w+),(?:[RT]x,)?(?P<bus>\d+),(?P<length>\d\d?),"
    r"(?P<data>[0-9A-Fa-f,]*)\s*$"
)
_TABBED = re.compile(
    rf"\w*\t(?P<bus>\d+)\t\d+\t[RT]X\t(?P<time>-?\d+)\t\t0x{_ID}\t(?P<length>\d\d?)\t(?:0x)?"
    r"(?P<data>[0-9A-Fa-f ]*)\t"
)
# Each with the seconds that one unit of its time stands for.
_LAYOUTS = {
    Kind.CANDUMP_COLUMNS: (_CANDUMP_COLUMNS, 1.0),
    Kind.SAVVYCAN: (_SAVVYCAN, 1e-6),
    Kind.TABBED: (_TABBED, 1e-3),
}
_ASC_DATE = re.compile(r"date +\S+ +(\S+) +(\d+) +(\d+):(\d+):([\d.]+) *([ap]m)? +(\d{4})", re.I)
# In English or German.
_MONTHS = ("ja", "f", "m.{0,2}r", "ap", "ma[yi]", "jun", "jul", "au", "s", "o", "n", "d")


class _Line(NamedTuple):
    text: str
    time_s: float | None = None  # In place of the time in the text.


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
    encoding = encoding_of(content)
    head = content[:HEAD_BYTES].decode(encoding, "replace")
    text = io.TextIOWrapper(io.BytesIO(content), encoding, "replace")
    whole = (line for line in text if line[-1] == "\n")
    header, lines = _header_and_lines(kind, head, (line for line in whole if line.strip()))
    reader = getattr(required("can"), _READERS.get(kind, "CanutilsLogReader"))
    bad_lines, other_lines, first_other = 0, 0, ""
    pending: _Line | None = None  # The line that the reader has, until it gives a frame for it.

    def texts() -> Iterator[str]:
        nonlocal pending, other_lines, first_other
        for pending in lines:
            yield pending.text
            if pending:
                other_lines, first_other = other_lines + 1, first_other or pending.text

    def messages(shared: Iterator[str]) -> Iterator[Any]:
        nonlocal bad_lines, pending
        while bad_lines <= MAX_BAD_LINES:
            try:
                # A reader stops for good at a bad line, so a new one takes up the rest.
                for message in reader(_Lines(chain(header, shared))):
                    if pending and pending.time_s is not None:
                        message.timestamp = pending.time_s
                    pending = None
                    yield message
                return
            except (ValueError, IndexError, KeyError, OverflowError):
                bad_lines, pending = bad_lines + 1, None

    with quietly("can") as logged:
        frames, findings = collected(messages(texts()), first_bus=int(kind is Kind.ASC))
    bad_lines += logged[_TRC_BAD_LINE]
    other_lines -= logged[_TRC_BAD_LINE]
    if bad_lines > min(MAX_BAD_LINES, len(frames.time_s)):
        raise UnreadableError(
            f"too many of its lines ({bad_lines:,} or more) are not frames of a {kind} log. "
            "Export it again, with ids as numbers and not as names."
        )
    if bad_lines:
        detail = f"left out {count_of(bad_lines, 'line')} that could not be read as a frame"
        findings.append(Finding("repaired", "damaged frames", detail))
    if other_lines:
        example = " ".join(first_other.split()[kind is Kind.ASC :])[:60]
        detail = f"left out {count_of(other_lines, 'line')} with no CAN frame, such as '{example}'"
        findings.append(Finding("repaired", "other events", detail))
    if content.rpartition(b"\n")[2].strip():
        detail = "left out the last line, which has no line end and may be cut off"
        findings.append(Finding("repaired", "cut off", detail))
    return frames, _asc_start_s(head) if kind is Kind.ASC else math.nan, findings


def _header_and_lines(
    kind: Kind, head: str, lines: Iterator[str]
) -> tuple[list[str], Iterator[_Line]]:
    """What each new reader must be given first, and the lines that they share."""
    if kind is Kind.CSV:
        return [next(lines, "")], map(_Line, lines)
    if kind is Kind.TRC:
        comments = takewhile(lambda line: line.startswith(";"), head.splitlines())
        return list(comments), (_Line(line) for line in lines if not line.startswith(";"))
    if kind is Kind.ASC:
        # python-can takes the line after the header for part of it, and ignores "relative".
        base = "dec" if re.search(r"base +dec", head) else "hex"
        events: Iterator[_Line] = map(_asc_event, filterfalse(_ASC_NO_EVENT.match, lines))
        events = _summed(events) if re.search(r"timestamps +relative", head) else events
        return [f"base {base}", "internal events logged"], (
            event for event in events if "Start of measurement" not in event.text
        )
    if kind is Kind.CANDUMP:
        return [], (_Line(_CANDUMP_ERROR_ID.sub(_KNOWN_ERROR_ID, line)) for line in lines)
    if kind is not Kind.CANDUMP_COLUMNS:
        next(lines, "")
    frames = (_as_candump(line, *_LAYOUTS[kind]) for line in lines)
    return [], _summed(frames) if kind is Kind.CANDUMP_COLUMNS and _has_deltas(head) else frames


def _asc_event(line: str) -> _Line:
    """python-can passes over a line whose time is negative, so the time is kept apart."""
    event = _ASC_EVENT.match(line)
    return _Line(f"0.0{event[2]}", float(event[1])) if event else _Line(f"? {line}")


def _as_candump(line: str, layout: re.Pattern[str], tick_s: float) -> _Line:
    """A line of a layout that python-can lacks, as one of candump's log."""
    if not (found := layout.match(line)):
        return _Line("unreadable")
    data, length = re.findall(_BYTE, found["data"]), int(found["length"])
    is_remote = "remote request" in line
    try:
        time_s = _seconds(found["time"], tick_s)
    except ValueError:
        return _Line("unreadable")
    if len(data) < length and not is_remote:
        return _Line("unreadable", time_s)
    key, stated = int(found["id"], 16), found.groupdict().get("extended")
    extended = key > MAX_STANDARD_ID or (stated or "").lower() == "true"
    # Only candump writes a standard id with fewer digits than an extended one.
    extended |= layout is _CANDUMP_COLUMNS and len(found["id"]) > 3
    payload = "R" if is_remote else "".join(byte.zfill(2) for byte in data[:length])
    text = f"(0.0) {found['bus']} {key:0{8 if extended else 3}X}#{payload}"
    return _Line(_CANDUMP_ERROR_ID.sub(_KNOWN_ERROR_ID, text), time_s)


def _seconds(time: str, tick_s: float) -> float:
    if ":" in time:
        return datetime.fromisoformat(time).replace(tzinfo=UTC).timestamp()
    return float(time) * tick_s


def _has_deltas(head: str) -> bool:
    """`candump -td` writes the time since the frame before, in the same form as `-tz`."""
    if "(" not in head:
        raise UnreadableError("its frames have no times. Record it again with candump -ta or -l.")
    times_s = np.array(re.findall(r"\((\d{3}\.\d+)\)", head), float)
    return len(times_s) > 2 and bool(np.mean(np.diff(times_s) <= 0) > 0.25)


def _summed(lines: Iterator[_Line]) -> Iterator[_Line]:
    """Lines whose times count from the event before, with times from the start."""
    time_s = 0.0
    for line in lines:
        time_s += line.time_s or 0.0
        yield _Line(line.text, round(time_s, 6))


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
