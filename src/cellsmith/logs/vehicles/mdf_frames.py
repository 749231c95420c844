"""Raw CAN frames in an MDF 4 file, as ASAM's bus logging standard stores them."""

from typing import Any

import numpy as np

from cellsmith.common.arrays import IntArray
from cellsmith.logs.log import Finding, count_of
from cellsmith.logs.vehicles.frames import EXTENDED, ID_MASK, MAX_STANDARD_ID, Frames, without_data
from cellsmith.logs.vehicles.mdf_channels import Channels, damaged

_DATA, _ERROR, _REMOTE = "CAN_DataFrame", "CAN_ErrorFrame", "CAN_RemoteFrame"
_SIZE_BYTES = 4  # Before each value of variable length.
_OFFSETS_NOT_WRITTEN = 0x40  # A flag of an unfinalised file.
_LENGTH_OF_DLC = np.array([*range(9), 12, 16, 20, 24, 32, 48, 64])


def frame_kind(group: Any) -> str | None:
    names = {channel.name.partition(".")[0] for channel in group.channels}
    return next((kind for kind in (_DATA, _ERROR, _REMOTE) if kind in names), None)


def logged_frames(channels: Channels) -> tuple[Frames | None, list[Finding]]:
    parts, counts = [], dict.fromkeys((_DATA, _ERROR, _REMOTE), 0)
    payload = bytearray()
    for number, group in enumerate(channels.mdf.groups):
        if (kind := frame_kind(group)) and group.channel_group.cycles_nr:
            counts[kind] += group.channel_group.cycles_nr
            if kind == _DATA:
                parts.append(_frames_of_group(channels, number, payload))
    if not parts:
        return None, []
    time_s, bus, key, start, length = map(np.concatenate, zip(*parts, strict=True))
    # Groups follow one another in the file, though they were logged side by side.
    order = np.argsort(time_s, kind="stable") if len(parts) > 1 else np.arange(len(time_s))
    order = order[length[order] >= 0]
    findings = without_data(counts[_ERROR], counts[_REMOTE])
    if lost := len(time_s) - len(order):
        detail = f"left out {count_of(lost, 'frame')} whose data are missing"
        findings.append(Finding("repaired", "damaged frames", detail))
    numbers, bus = np.unique(bus, return_inverse=True)
    frames = Frames(
        time_s=time_s[order],
        bus=bus[order],
        key=key[order],
        start=start[order],
        length=length[order],
        payload=np.frombuffer(payload, np.uint8),
        bus_names=[f"CAN{number}" for number in numbers],
    )
    return frames, findings


def _frames_of_group(channels: Channels, group: int, payload: bytearray) -> tuple[Any, ...]:
    """Adds their bytes to `payload`. A frame whose bytes are missing has a negative length."""
    places = {
        channel.name.rpartition(".")[2]: index
        for index, channel in enumerate(channels.mdf.groups[group].channels)
    }
    time_s = channels.time_s(group)

    def field(name: str, default: int) -> IntArray:
        if name not in places:
            return np.full(len(time_s), default)
        return _integers(channels.samples(group, places[name], raw=True)[0], name)

    if not {"ID", "DataBytes"} <= places.keys():
        raise damaged(f"the frames of group {group} have no id or no data")
    if channels.is_variable(group, places["DataBytes"]):
        start, room, data = _variable_bytes(channels, group, places["DataBytes"])
    else:
        data = channels.samples(group, places["DataBytes"], raw=True)[0].tobytes()
        room = np.full(len(time_s), len(data) // max(len(time_s), 1))
        start = np.cumsum(room) - room
    start = start + len(payload)
    payload += data
    ids = field("ID", 0)
    extended = (field("IDE", 0) != 0) | (ids > MAX_STANDARD_ID)
    if "DataLength" in places:
        length = field("DataLength", 0)
    else:
        length = _LENGTH_OF_DLC[field("DLC", 15) & 15]
    key = ids & ID_MASK | EXTENDED * extended
    return time_s, field("BusChannel", 1), key, start, np.minimum(length, room)


def _variable_bytes(channels: Channels, group: int, index: int) -> tuple[IntArray, IntArray, bytes]:
    """Where each frame's bytes start, how many there are or -1, and the bytes of all."""
    stated, data = channels.variable_data(group, index)
    offsets = _integers(stated, "DataBytes")
    if channels.mdf.identification.unfinalized_standard_flags & _OFFSETS_NOT_WRITTEN:
        position = 0
        for frame in range(len(offsets)):
            offsets[frame] = position
            position += _SIZE_BYTES + int.from_bytes(
                data[position : position + _SIZE_BYTES], "little"
            )
    inside = (offsets >= 0) & (offsets <= len(data) - _SIZE_BYTES)
    size = np.full(len(offsets), -1)
    size_places = offsets[inside, None] + np.arange(_SIZE_BYTES)
    size[inside] = np.frombuffer(data, np.uint8)[size_places].view("<u4").ravel()
    start = offsets + _SIZE_BYTES
    return start, np.where(start + size <= len(data), size, -1), data


def _integers(samples: Any, name: str) -> IntArray:
    if samples.ndim != 1 or samples.dtype.kind not in "biuf":
        raise damaged(f"the {name} of its frames is no number")
    return samples.astype(np.int64)
