"""From CAN frames and their databases to signals."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from cellsmith.common.arrays import IntArray, equal_runs
from cellsmith.logs.log import Finding, UnreadableError, count_of
from cellsmith.logs.vehicles import bits
from cellsmith.logs.vehicles.dbc import Database, Definition
from cellsmith.logs.vehicles.frames import Frames, id_text
from cellsmith.logs.vehicles.limits import check_signal_count
from cellsmith.logs.vehicles.recording import Runs, Series, Signal, listed

MAX_TIME_S = 1e10  # Three centuries from 1970.


def decoded(frames: Frames, dbc: Sequence[str]) -> tuple[list[Signal], Runs, list[Finding]]:
    """The signals of the messages that occur, each bus apart."""
    database = Database(dbc)
    frames, runs, findings = _on_one_time_line(frames)
    signals: list[Signal] = []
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
            fields = [field for field in message.signals if bits.is_decodable(field)]
            needed = min(message.length, max(map(bits.last_byte, fields), default=-1) + 1)
            short[source] += int((frames.length[rows] < needed).sum())
            for field in fields:
                load = partial(_series, field, message, frames, rows)
                if len(fitting) > 1:
                    load = partial(_refuse_conflict, key, fitting)
                signals.append(Signal(field.name, field.unit or "", source, load, bus))
        check_signal_count(len(signals))
    unknown_ids = listed([id_text(key) for key, _ in unknown.most_common()], most=6)
    if not signals:
        defined = listed([id_text(key) for key in database.by_key], most=6) or "no message"
        raise UnreadableError(
            f"none of its frames is in {listed(dbc)}: the log has the ids {unknown_ids}, and the "
            f"DBC defines {defined}. Name the DBC of this bus with --dbc."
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
    return signals, runs, findings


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


def _series(field: Any, message: Any, frames: Frames, rows: IntArray) -> Series:
    rows = bits.rows_with(field, message, frames, rows)
    return Series(frames.time_s[rows], bits.physical_values(field, frames, rows))


def _refuse_conflict(key: int, definitions: Sequence[Definition]) -> Series:
    rivals = " and as ".join(f"{d.message.name} in {d.dbc}" for d in definitions)
    raise UnreadableError(
        f"the id {id_text(key)} is defined differently as {rivals}. "
        "Name only the DBC of the battery's bus with --dbc."
    )
