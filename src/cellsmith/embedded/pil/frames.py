"""Frames on the wire: a kind, a sequence number, a payload and a CRC-32, delimited as in SLIP."""

import zlib
from dataclasses import dataclass
from struct import Struct

END, ESCAPE = b"\xc0", b"\xdb"
ESCAPED_END, ESCAPED_ESCAPE = b"\xdb\xdc", b"\xdb\xdd"
SEQUENCE_NUMBERS = 1 << 16
LONGEST_WIRE_BYTES = 1 << 17  # An answer may hold a float for each cell, with every byte escaped.

_HEADER = Struct("<BH")
_CRC = Struct("<I")


@dataclass(frozen=True)
class Frame:
    kind: int
    sequence: int
    payload: bytes = b""


def encode(frame: Frame) -> bytes:
    """The leading delimiter ends whatever noise the receiver has gathered."""
    body = _HEADER.pack(frame.kind, frame.sequence) + frame.payload
    return END + _escaped(body + _CRC.pack(zlib.crc32(body))) + END


class Decoder:
    """Takes a stream in pieces of any size. A fault spoils no frame but its own."""

    def __init__(self) -> None:
        self._unfinished = b""

    def feed(self, received: bytes) -> list[Frame | None]:
        """The frames that these bytes complete, with None for each damaged one."""
        *finished, rest = (self._unfinished + received).split(END)
        self._unfinished = rest[: LONGEST_WIRE_BYTES + 1]
        return [_decoded(wire) for wire in finished if wire]


def _escaped(content: bytes) -> bytes:
    return content.replace(ESCAPE, ESCAPED_ESCAPE).replace(END, ESCAPED_END)


def _decoded(wire: bytes) -> Frame | None:
    content = wire.replace(ESCAPED_END, END).replace(ESCAPED_ESCAPE, ESCAPE)
    if len(wire) > LONGEST_WIRE_BYTES or _escaped(content) != wire:
        return None
    body, crc = content[: -_CRC.size], content[-_CRC.size :]
    if len(body) < _HEADER.size or crc != _CRC.pack(zlib.crc32(body)):
        return None
    kind, sequence = _HEADER.unpack_from(body)
    return Frame(kind, sequence, body[_HEADER.size :])
