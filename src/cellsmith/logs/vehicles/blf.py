"""Vector's binary CAN logs.

python-can unpacks without a limit and never gets past an object of size zero, so it is given
only the objects that were found sound here.
"""

import io
import struct
import zlib

from cellsmith.logs.log import Finding, UnreadableError
from cellsmith.logs.vehicles.frames import Frames, collected
from cellsmith.logs.vehicles.libraries import quietly, required
from cellsmith.logs.vehicles.limits import check_unpacked, unpacked_limit

_MIN_HEADER_BYTES = 72
_STATED_SIZE = struct.Struct("<16xQ")
_OBJECT = struct.Struct("<4sHHLL")  # Signature, header's size and version, size, type.
_CONTAINER = struct.Struct("<H6xL4x")  # Method, unpacked size.
_CONTAINER_TYPE, _STORED, _DEFLATED = 10, 0, 2
_MIN_OBJECT_BYTES = 32
_MAX_PADDING_BYTES = 4


def read_blf_frames(content: bytes) -> tuple[Frames, list[Finding]]:
    header_bytes = int.from_bytes(content[4:8], "little")
    if not _MIN_HEADER_BYTES <= header_bytes <= len(content):
        raise UnreadableError(
            "its BLF header is cut off or damaged. Copy it from the logger again."
        )
    objects, all_unpacked = _unpacked(content, header_bytes)
    sound = _sound_bytes(objects)
    whole = all_unpacked and len(objects) - sound <= _MAX_PADDING_BYTES
    file = io.BytesIO()
    file.write(content[:header_bytes])
    size = _OBJECT.size + _CONTAINER.size + sound
    file.write(_OBJECT.pack(b"LOBJ", _OBJECT.size, 1, size, _CONTAINER_TYPE))
    file.write(_CONTAINER.pack(_STORED, sound))
    file.write(memoryview(objects)[:sound])
    file.seek(0)
    del objects
    with quietly("can"):
        frames, findings = collected(required("can").BLFReader(file), first_bus=1)
    if not whole or len(content) < _STATED_SIZE.unpack_from(content)[0]:
        if len(frames.time_s) == 0:
            raise UnreadableError(
                "it is cut off or damaged before its first frame. Copy it from the logger again."
            )
        detail = f"the file is cut off or damaged; read its first {len(frames.time_s):,} frames"
        findings.append(Finding("repaired", "cut off", detail))
    return frames, findings


def _unpacked(content: bytes, position: int) -> tuple[bytearray, bool]:
    """What the containers hold, up to the first damaged one, and whether that is all."""
    objects = bytearray()
    while position + _OBJECT.size + _CONTAINER.size <= len(content):
        signature, _, _, size, kind = _OBJECT.unpack_from(content, position)
        if signature != b"LOBJ" or size < _MIN_OBJECT_BYTES:
            return objects, False
        if kind == _CONTAINER_TYPE:
            method, _ = _CONTAINER.unpack_from(content, position + _OBJECT.size)
            data = content[position + _OBJECT.size + _CONTAINER.size : position + size]
            if method == _DEFLATED:
                room = unpacked_limit(len(content)) - len(objects)
                try:
                    data = zlib.decompressobj().decompress(data, room + 1)
                except zlib.error:
                    return objects, False
            elif method != _STORED:
                return objects, False
            objects += data
            check_unpacked(len(objects), len(content))
        position += size + size % 4
    return objects, abs(position - len(content)) <= _MAX_PADDING_BYTES


def _sound_bytes(objects: bytearray) -> int:
    end = 0
    while (start := objects.find(b"LOBJ", end, end + 4 + _MAX_PADDING_BYTES)) >= 0:
        size = int.from_bytes(objects[start + 8 : start + 12], "little")
        if size < _OBJECT.size or start + size > len(objects):
            break
        end = start + size
    return end
