"""Raw CAN frames in an MDF 4 file, as ASAM's bus logging standard stores them."""

from typing import Any

import numpy as np

from cellsmith.logs.log import Finding
from cellsmith.logs.vehicles.frames import EXTENDED, ID_MASK, Frames, without_data
from cellsmith.logs.vehicles.mdf_blocks import damaged
from cellsmith.logs.vehicles.mdf_channels import Channels

_DATA, _ERROR, _REMOTE = "CAN_DataFrame", "CAN_ErrorFrame", "CAN_RemoteFrame"
_MAX_STANDARD_ID = 0x7FF
_LENGTH_OF_DLC = np.array([*range(9), 12, 16, 20, 24, 32, 48, 64])


def frame_kind(group: Any) -> str | None:
    names = {channel.name.partition(".")[0] for channel in group.channels}
    return next((kind for kind in (_DATA, _ERROR, _REMOTE) if kind in names), None)


def logged_frames(channels: Channels) -> tuple[Frames | None, list[Finding]]:
    parts, counts = [], dict.fromkeys((_DATA, _ERROR, _REMOTE), 0)
    for number, group in enumerate(channels.mdf.groups):
        if (kind := frame_kind(group)) and group.channel_group.cycles_nr:
            counts[kind] += group.channel_group.cycles_nr
            if kind == _DATA:
                parts.append(_frames_of_group(channels, number))
    if not parts:
        return None, []
    time_s, bus, key, width, length, payload = map(np.concatenate, zip(*parts, strict=True))
    # Groups follow one another in the file, though they were logged side by side.
    order = np.argsort(time_s, kind="stable") if len(parts) > 1 else slice(None)
    numbers, bus = np.unique(bus, return_inverse=True)
    start = np.cumsum(width) - width
    names = [f"CAN{number}" for number in numbers]
    frames = Frames(
        time_s[order], bus[order], key[order], start[order], length[order], payload, names
    )
    return frames, without_data(counts[_ERROR], counts[_REMOTE])


def _frames_of_group(channels: Channels, group: int) -> tuple[Any, ...]:
    places = {
        channel.name.rpartition(".")[2]: index
        for index, channel in enumerate(channels.mdf.groups[group].channels)
    }
    time_s = channels.time_s(group)

    def field(name: str, default: int) -> Any:
        if name not in places:
            return np.full(len(time_s), default)
        return channels.samples(group, places[name], raw=True)[0].astype(np.int64)

    if not {"ID", "DataBytes"} <= places.keys():
        raise damaged(f"the frames of group {group} have no id or no data")
    data = np.ascontiguousarray(channels.samples(group, places["DataBytes"], raw=True)[0])
    data = data.view(np.uint8).reshape(len(time_s), data.nbytes // max(len(time_s), 1))
    ids = field("ID", 0)
    extended = (field("IDE", 0) != 0) | (ids > _MAX_STANDARD_ID)
    if "DataLength" in places:
        length = field("DataLength", 0)
    else:
        length = _LENGTH_OF_DLC[field("DLC", 15) & 15]
    width = np.full(len(time_s), data.shape[1])
    key = ids & ID_MASK | EXTENDED * extended
    return time_s, field("BusChannel", 1), key, width, np.minimum(length, width), data.ravel()
