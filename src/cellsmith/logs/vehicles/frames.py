"""CAN data frames as arrays, whatever file they came from, and the signals in their bits.

One signal is taken out of many frames at once. cantools would decode a frame at a time, in full.
"""

import re
from array import array
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from cellsmith.common.arrays import BoolArray, FloatArray, IntArray
from cellsmith.logs.log import Finding, count_of

ID_MASK = 0x1FFFFFFF
MAX_STANDARD_ID = 0x7FF
EXTENDED = 0x80000000  # Set in the key of a frame with a 29-bit id, as in a DBC.

_NO_VALUE = re.compile(
    r"\b(s?n ?a|snv|not?|un(available|known|defined|used)|in(valid|it\w*)|err(or)?|fault\w*|fail\w*"
    r"|reserved|open|short\w*|out of|fehler|ung\w+ltig|nicht)\b|not(avail|valid|used|conn)",
    re.I,
)
_RESERVED_FROM = 0xFB / 0x100  # Of a field's range. J1939 and many others keep the top for codes.
_FLOATS = {16: np.float16, 32: np.float32, 64: np.float64}


@dataclass(frozen=True)
class Frames:
    """Frames in the file's order. Frame `i` holds `payload[start[i] : start[i] + length[i]]`."""

    time_s: FloatArray
    bus: IntArray  # An index into `bus_names`.
    key: IntArray
    start: IntArray
    length: IntArray
    payload: IntArray
    bus_names: Sequence[str]


def id_text(key: int) -> str:
    return f"0x{key & ID_MASK:08X}" if key & EXTENDED else f"0x{key:03X}"


def without_data(errors: int, remotes: int) -> list[Finding]:
    kinds = ((errors, "error frame"), (remotes, "remote frame"))
    counts = " and ".join(count_of(count, noun) for count, noun in kinds if count)
    detail = f"left out {counts}, which carry no signals"
    return [Finding("repaired", "frames without data", detail)] if counts else []


def collected(messages: Iterable[Any], first_bus: int = 0) -> tuple[Frames, list[Finding]]:
    """The data frames among python-can's messages. `first_bus` is added to a bus's number."""
    time_s, bus, key, length, payload = array("d"), array("q"), array("q"), array("q"), bytearray()
    buses: dict[Any, int] = {}
    errors = remotes = 0
    for message in messages:
        if message.is_error_frame:
            errors += 1
        elif message.is_remote_frame:
            remotes += 1
        else:
            time_s.append(message.timestamp)
            bus.append(buses.setdefault(message.channel, len(buses)))
            key.append(message.arbitration_id & ID_MASK | EXTENDED * message.is_extended_id)
            length.append(len(message.data))
            payload += message.data
    lengths = np.asarray(length)
    frames = Frames(
        time_s=np.asarray(time_s),
        bus=np.asarray(bus),
        key=np.asarray(key),
        start=np.cumsum(lengths) - lengths,
        length=lengths,
        payload=np.frombuffer(payload, np.uint8),
        bus_names=[f"CAN{b + first_bus}" if isinstance(b, int) else b or "CAN" for b in buses],
    )
    return frames, without_data(errors, remotes)


def is_decodable(signal: Any) -> bool:
    sized = signal.length in _FLOATS if signal.is_float else 0 < signal.length <= 64
    return sized and signal.start >= 0


def last_byte(signal: Any) -> int:
    return (_first_bit(signal) + signal.length - 1) // 8


def rows_with(signal: Any, message: Any, frames: Frames, rows: IntArray) -> IntArray:
    """The frames that hold a signal: they are long enough, and their multiplexers select it."""
    by_name = {other.name: other for other in message.signals if other.is_multiplexer}
    rows = rows[frames.length[rows] > last_byte(signal)]
    while signal.multiplexer_ids is not None:
        switch = by_name.pop(signal.multiplexer_signal, None)
        if switch is None or not is_decodable(switch):
            return rows[:0]
        rows = rows[frames.length[rows] > last_byte(switch)]
        rows = rows[np.isin(_field(switch, frames, rows), signal.multiplexer_ids)]
        signal = switch
    return rows


def raw_values(signal: Any, frames: Frames, rows: IntArray) -> FloatArray:
    return _field(signal, frames, rows).astype(np.float64)


def physical_values(signal: Any, frames: Frames, rows: IntArray) -> FloatArray:
    field = _field(signal, frames, rows)
    raw: Any = field
    if signal.is_float:
        raw = field.astype(f"u{signal.length // 8}").view(_FLOATS[signal.length])
    elif signal.is_signed:
        spare = 64 - signal.length
        raw = (field << spare).view(np.int64) >> spare
    with np.errstate(all="ignore"):
        values = raw.astype(np.float64) * signal.scale + signal.offset
    codes = [
        code
        for code, text in (signal.choices or {}).items()
        if _NO_VALUE.search(re.sub(r"[_/.-]", " ", str(text)))
    ]
    # A table may give a signed signal's code either as a number or as its bits.
    coded = np.isin(raw, codes) | np.isin(field, codes) | _reserved(signal, field, values)
    return np.where(coded | ~np.isfinite(values), np.nan, values)


def _reserved(signal: Any, field: IntArray, values: FloatArray) -> BoolArray:
    if signal.is_signed or signal.is_float or not signal.maximum:
        return np.zeros(len(field), bool)
    beyond = values > signal.maximum + abs(signal.scale) / 2
    return beyond & (field >= _RESERVED_FROM * 2.0**signal.length)


def _first_bit(signal: Any) -> int:
    """The signal's first bit, counted as its byte order runs through a frame."""
    return signal.start if signal.byte_order == "little_endian" else signal.start ^ 7


def _field(signal: Any, frames: Frames, rows: IntArray) -> IntArray:
    first, starts = _first_bit(signal), frames.start[rows]
    field = np.zeros(len(rows), np.uint64)
    for index in range(first // 8, last_byte(signal) + 1):
        byte = frames.payload[starts + index].astype(np.uint64)
        if signal.byte_order == "little_endian":
            shift = 8 * index - first
        else:
            shift = first + signal.length - 8 * (index + 1)
        field |= byte << shift if shift >= 0 else byte >> -shift
    return field & np.uint64(2**signal.length - 1)
