"""A walk through an MDF file's blocks before asammdf opens it, which trusts every link and size."""

import math
import struct
import zlib
from collections.abc import Mapping

from cellsmith.logs.log import UnreadableError
from cellsmith.logs.vehicles.limits import check_signal_count, check_unpacked

VARIABLE_LENGTH_GROUP = 1  # A group's flag: its two byte counts then make up one total.
_HEADER_ADDRESS = 64
_BLOCK = struct.Struct("<4s4xQQ")  # Kind, length, number of links.
_PACKED = struct.Struct("<2xB5xQQ")  # Method, unpacked size, packed size.
_GROUP = struct.Struct("<16xH6xLL")  # Flags, a record's data bytes and invalidation bytes.
_DEFLATE_METHODS = (0, 1)
_UNFINALISED_FLAGS = slice(60, 62)
_OPEN_LAST_BLOCK, _OPEN_LAST_LIST = 0x04, 0x10
# The links through which a block owns others. No block has two owners, so there is no loop.
_OWNING_LINKS = {
    b"##HD": (0, 1, 3, 4),
    b"##DG": (0, 1),
    b"##CG": (0, 1),
    b"##CN": (0, 1),
    **dict.fromkeys((b"##CA", b"##FH", b"##AT", b"##EV", b"##DL", b"##LD"), (0,)),
}
_OWNED_IN_VERSION_3 = {
    b"HD": (b"DG",),
    b"DG": (b"DG", b"CG"),
    b"CG": (b"CG", b"CN"),
    b"CN": (b"CN",),
}


def damaged(cause: str) -> UnreadableError:
    return UnreadableError(
        f"this MDF file is cut off or damaged: {cause}. Copy it from the logger again, or repair "
        "it with the tool that wrote it."
    )


def is_unfinalised(content: bytes) -> bool:
    return content.startswith(b"UnFinMF") or any(content[_UNFINALISED_FLAGS])


def check_blocks(content: bytes) -> int:
    """Refuse a file whose structure is unsound. Gives the most bytes of data that it can hold."""
    try:
        if content[8:9] == b"4":
            return len(content) + _check_version_4(content)
        _check_version_3(content)
    except (struct.error, OverflowError) as error:
        raise damaged("a block lies beyond its end") from error
    return len(content)


def _check_version_3(content: bytes) -> None:
    pending, seen = [(_HEADER_ADDRESS, b"HD")], set()
    while pending:
        address, kind = pending.pop()
        owned = _OWNED_IN_VERSION_3[kind]
        found, *links = struct.unpack_from(f"<2s2x{len(owned)}L", content, address)
        if found != kind or address in seen:
            raise damaged(f"the link to byte {address:,} is wrong")
        seen.add(address)
        pending += [(link, child) for link, child in zip(links, owned, strict=True) if link]


def _check_version_4(content: bytes) -> int:
    flags = int.from_bytes(content[_UNFINALISED_FLAGS], "little")
    blocks = _linked_blocks(content, open_ended=bool(flags & _OPEN_LAST_BLOCK))
    _check_owners(blocks)
    unpacked_bytes = channels = 0
    for address, (kind, links) in blocks.items():
        fields = address + _BLOCK.size + 8 * len(links)
        if kind == b"##DZ":
            method, size, packed_size = _PACKED.unpack_from(content, fields)
            unpacked_bytes += size
            check_unpacked(unpacked_bytes, len(content))
            start = fields + _PACKED.size
            if method in _DEFLATE_METHODS and not _inflates_to(content, start, packed_size, size):
                raise damaged(f"the data at byte {address:,} do not unpack")
        elif kind == b"##CG":
            _check_group(content, address, fields)
        elif kind == b"##CA":  # asammdf makes a channel of each element of an array.
            (dimensions,) = struct.unpack_from("<2xH", content, fields)
            channels += math.prod(struct.unpack_from(f"<{dimensions}Q", content, fields + 16))
            check_signal_count(channels)
        elif kind == b"##DL" and any(links[:1]) and flags & (_OPEN_LAST_BLOCK | _OPEN_LAST_LIST):
            # asammdf never returns from finalising a chain of lists.
            raise UnreadableError(
                "the logger did not finalise this MDF file, and its data are in chained lists, "
                "which cannot be recovered here. Finalise it with the logger's own tool."
            )
    return unpacked_bytes


def _check_group(content: bytes, address: int, fields: int) -> None:
    """asammdf tells a group's layout by its length, and sets aside room for its records."""
    _, length, links = _BLOCK.unpack_from(content, address)
    if links not in (6, 7) or address + length != fields + _GROUP.size:
        raise damaged(f"the channel group at byte {address:,} has a wrong length")
    flags, data_bytes, invalidation_bytes = _GROUP.unpack_from(content, fields)
    if not flags & VARIABLE_LENGTH_GROUP:
        check_unpacked(data_bytes + invalidation_bytes, len(content))


def _linked_blocks(content: bytes, open_ended: bool) -> dict[int, tuple[bytes, tuple[int, ...]]]:
    blocks: dict[int, tuple[bytes, tuple[int, ...]]] = {}
    pending, all_links = [_HEADER_ADDRESS], 0
    while pending:
        address = pending.pop()
        if address in blocks:
            continue
        kind, length, count = _BLOCK.unpack_from(content, address)
        all_links += count
        if not kind.startswith(b"##") or 8 * all_links > len(content):
            raise damaged(f"there is no block at byte {address:,}")
        fits = _BLOCK.size + 8 * count <= length <= len(content) - address
        if not fits and not (open_ended and kind == b"##DT"):
            raise damaged(f"the block at byte {address:,} is not whole")
        links = struct.unpack_from(f"<{count}Q", content, address + _BLOCK.size)
        blocks[address] = kind, links
        pending += filter(None, links)
    return blocks


def _check_owners(blocks: Mapping[int, tuple[bytes, tuple[int, ...]]]) -> None:
    owned = {_HEADER_ADDRESS}
    lists = (b"##DL", b"##LD")
    entered = {
        link
        for kind, links in blocks.values()
        if kind not in lists
        for link in links
        if link and blocks[link][0] in lists
    }
    owned |= entered
    for kind, links in blocks.values():
        for place in _OWNING_LINKS.get(kind, ()):
            if place < len(links) and links[place]:
                if links[place] in owned:
                    raise damaged(f"the links to byte {links[place]:,} form a loop")
                owned.add(links[place])


def _inflates_to(content: bytes, start: int, packed_size: int, size: int) -> bool:
    try:
        packed = content[start : start + packed_size]
        return len(zlib.decompressobj().decompress(packed, size + 1)) == size
    except zlib.error:
        return False
