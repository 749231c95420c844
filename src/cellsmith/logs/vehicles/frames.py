"""CAN data frames as arrays, whatever file they came from."""

from array import array
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from cellsmith.common.arrays import FloatArray, IntArray
from cellsmith.logs.log import Finding, count_of

ID_MASK = 0x1FFFFFFF
EXTENDED = 0x80000000  # Set in the key of a frame with a 29-bit id, as in a DBC.


@dataclass(frozen=True)
class Frames:
    """In the file's order. Frame `i` has the bytes `payload[start[i] : start[i] + length[i]]`."""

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
