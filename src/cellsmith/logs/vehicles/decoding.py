"""Decodes CAN logs and frames into signals, by the messages that a set of DBC files defines."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from cellsmith.common.arrays import IntArray, equal_runs
from cellsmith.common.locations import opened
from cellsmith.common.text import decoded as decoded_text
from cellsmith.logs.log import Finding, UnreadableError, count_of
from cellsmith.logs.vehicles.blf import read_blf_frames
from cellsmith.logs.vehicles.can_text import read_text_frames
from cellsmith.logs.vehicles.frames import (
    EXTENDED,
    Frames,
    id_text,
    is_decodable,
    last_byte,
    physical_values,
    raw_values,
    rows_with,
)
from cellsmith.logs.vehicles.kinds import Kind
from cellsmith.logs.vehicles.libraries import quietly, required
from cellsmith.logs.vehicles.limits import MAX_DBC_BYTES, MEGABYTE, check_signal_count
from cellsmith.logs.vehicles.recording import Recording, Runs, Series, Signal, listed
from cellsmith.logs.vehicles.validity import with_flags_applied

_FIRST_BROADCAST_FORMAT = 0xF0  # Below it, a J1939 id holds a destination address.

MAX_TIME_S = 1e10  # Three centuries from 1970.

# Smaller times count from when the logger was switched on, not from 1970.
EARLIEST_CLOCK_S = 946_684_800.0  # The year 2000.


@dataclass(frozen=True)
class Definition:
    dbc: str
    message: Any  # cantools' own.


class Database:
    def __init__(self, dbc: Mapping[str, bytes]) -> None:
        if not dbc:
            raise UnreadableError(
                "it holds raw CAN frames, which mean nothing without their database. Name the "
                "DBC file with --dbc, or put it in the training folder."
            )
        self.by_key: dict[int, list[Definition]] = defaultdict(list)
        self._by_group: dict[int, list[Definition]] = defaultdict(list)
        for location, content in dbc.items():
            for message in _messages(location, content):
                key = message.frame_id | EXTENDED * message.is_extended_frame
                _add(self.by_key[key], Definition(location, message))
                if message.protocol == "j1939":
                    _add(self._by_group[_parameter_group(key)], Definition(location, message))

    def definitions(self, key: int) -> list[Definition]:
        """An id's definitions: several where the files disagree. J1939 ignores the sender."""
        if key in self.by_key:
            return self.by_key[key]
        return self._by_group.get(_parameter_group(key), []) if key & EXTENDED else []


def _parameter_group(key: int) -> int:
    group = key >> 8 & 0x3FFFF
    return group if group >> 8 & 0xFF >= _FIRST_BROADCAST_FORMAT else group & 0x3FF00


def _add(known: list[Definition], new: Definition) -> None:
    if all(_layout(new.message) != _layout(other.message) for other in known):
        known.append(new)


def _layout(message: Any) -> list[tuple[Any, ...]]:
    return [
        (s.name, s.start, s.length, s.byte_order, s.is_signed, s.scale, s.offset, s.unit)
        for s in message.signals
    ]


def dbc_contents(locations: Sequence[str]) -> dict[str, bytes]:
    return {location: _content(location) for location in locations}


def _content(location: str) -> bytes:
    try:
        with opened(location) as file:
            content = file.read(MAX_DBC_BYTES + 1)
    except OSError as error:
        raise UnreadableError(
            f"the DBC {location} cannot be opened ({error.strerror or error}). Check --dbc."
        ) from error
    if len(content) > MAX_DBC_BYTES:
        raise UnreadableError(
            f"the DBC {location} is larger than {MAX_DBC_BYTES // MEGABYTE} MB. Check --dbc."
        )
    return content


def _messages(location: str, content: bytes) -> list[Any]:
    text = decoded_text(content)
    with quietly("cantools"):
        try:
            # Not strict: real databases have overlapping signals in messages of no concern here.
            return required("cantools").database.load_string(text, "dbc", strict=False).messages
        except Exception as error:  # cantools has no one error for a bad file.
            raise UnreadableError(
                f"{location} cannot be read as a DBC ({str(error)[:200]}). "
                "Correct it, or save it again from a DBC editor."
            ) from error


def decoded(frames: Frames, dbc: Mapping[str, bytes]) -> tuple[list[Signal], Runs, list[Finding]]:
    """The signals of the messages that occur, each bus apart."""
    database = Database(dbc)
    frames, runs, findings = _on_one_time_line(frames)
    signals: list[tuple[Signal, Any]] = []
    unknown: Counter[int] = Counter()
    short: Counter[str] = Counter()
    for bus, key, rows in _by_bus_and_key(frames):
        definitions = database.definitions(key)
        if not definitions:
            unknown[key] += len(rows)
            continue
        # A database of another bus may use the same id. A message's length can tell them apart.
        usual_length = np.median(frames.length[rows])
        fitting = [d for d in definitions if d.message.length == usual_length] or definitions
        for message in (definition.message for definition in fitting):
            source = message.name if key in database.by_key else f"{message.name}@{id_text(key)}"
            fields = [field for field in message.signals if is_decodable(field)]
            needed = min(message.length, max(map(last_byte, fields), default=-1) + 1)
            short[source] += int((frames.length[rows] < needed).sum())
            for field in fields:
                load = partial(_series, field, message, frames, rows)
                if len(fitting) > 1:
                    load = partial(_refuse_conflict, key, fitting)
                signals.append((Signal(field.name, field.unit or "", source, load, bus), field))
        check_signal_count(len(signals))
    unknown_ids = listed([id_text(key) for key, _ in unknown.most_common()], most=6)
    if not signals:
        defined = listed([id_text(key) for key in database.by_key], most=6) or "no message"
        raise UnreadableError(
            f"none of its frames is in {listed(list(dbc))}: the log has the ids {unknown_ids}, "
            f"and the DBC defines {defined}. Name the DBC of this bus with --dbc."
        )
    if unknown:
        detail = f"left out {count_of(unknown.total(), 'frame')} with ids in no DBC: {unknown_ids}"
        findings.append(Finding("repaired", "unknown ids", detail))
    if short := +short:
        detail = (
            f"took only the signals that fit from {count_of(short.total(), 'frame')} shorter "
            f"than the DBC says: {listed(list(short))}"
        )
        findings.append(Finding("repaired", "short frames", detail))
    return with_flags_applied(signals), runs, findings


def _on_one_time_line(frames: Frames) -> tuple[Frames, Runs, list[Finding]]:
    if len(frames.time_s) == 0:
        raise UnreadableError("it has no CAN data frames. Check the logger's bus and bit rate.")
    if not (np.abs(frames.time_s) < MAX_TIME_S).all():
        raise UnreadableError("some of its frames have impossible times. Export it again.")
    runs, time_s = Runs.laid_out(frames.time_s)
    findings = []
    if restarts := len(runs.starts_s):
        detail = (
            f"the logger's clock goes back {count_of(restarts, 'time')}; a new run starts there"
        )
        findings.append(Finding("repaired", "clock set back", detail))
    return replace(frames, time_s=time_s), runs, findings


def _by_bus_and_key(frames: Frames) -> Iterator[tuple[str, int, IntArray]]:
    """The rows of each message, in the order of their times."""
    both = frames.bus.astype(np.int64) << 32 | frames.key
    order = np.lexsort((frames.time_s, both))
    for run in equal_runs(both[order]):
        rows = order[run]
        yield frames.bus_names[frames.bus[rows[0]]], int(frames.key[rows[0]]), rows


def _series(field: Any, message: Any, frames: Frames, rows: IntArray, raw: bool = False) -> Series:
    rows = rows_with(field, message, frames, rows)
    return Series(
        frames.time_s[rows], (raw_values if raw else physical_values)(field, frames, rows)
    )


def _refuse_conflict(key: int, definitions: Sequence[Definition], raw: bool = False) -> Series:
    rivals = " and as ".join(f"{d.message.name} in {d.dbc}" for d in definitions)
    raise UnreadableError(
        f"the id {id_text(key)} is defined differently as {rivals}. "
        "Name only the DBC of the battery's bus with --dbc."
    )


def read_can_log(content: bytes, kind: Kind, dbc: Sequence[str]) -> Recording:
    if kind is Kind.BLF:
        start_clock_s, (frames, findings) = math.nan, read_blf_frames(content)
    else:
        frames, start_clock_s, findings = read_text_frames(content, kind)
    signals, runs, of_decoding = decoded(frames, dbc_contents(dbc))
    if frames.time_s.min() > EARLIEST_CLOCK_S:
        start_clock_s = 0.0
    return Recording(f"CAN log, {kind}", signals, start_clock_s, findings + of_decoding, runs)
