"""The messages that a set of DBC files defines."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from cellsmith.common.locations import opened
from cellsmith.logs.log import UnreadableError
from cellsmith.logs.vehicles.frames import EXTENDED
from cellsmith.logs.vehicles.libraries import quietly, required
from cellsmith.logs.vehicles.limits import MAX_DBC_BYTES, MEGABYTE

_FIRST_BROADCAST_FORMAT = 0xF0  # Below it, a J1939 id holds a destination address.


@dataclass(frozen=True)
class Definition:
    dbc: str
    message: Any  # cantools' own.


class Database:
    def __init__(self, locations: Sequence[str]) -> None:
        if not locations:
            raise UnreadableError(
                "it holds raw CAN frames, which mean nothing without their database. Name the "
                "DBC file with --dbc, or put it in the training folder."
            )
        self.by_key: dict[int, list[Definition]] = defaultdict(list)
        self._by_group: dict[int, list[Definition]] = defaultdict(list)
        for location in locations:
            for message in _messages(location):
                key = message.frame_id | EXTENDED * message.is_extended_frame
                _add(self.by_key[key], Definition(location, message))
                if message.protocol == "j1939":
                    _add(self._by_group[_parameter_group(key)], Definition(location, message))

    def definitions(self, key: int) -> list[Definition]:
        """More than one where the files disagree. In J1939 any sender may send a message."""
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


def _messages(location: str) -> list[Any]:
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
    try:
        text = content.decode("utf-8-sig")
    except UnicodeDecodeError:
        text = content.decode("cp1252", errors="replace")
    with quietly("cantools"):
        try:
            # Not strict: real databases have overlapping signals in messages of no concern here.
            return required("cantools").database.load_string(text, "dbc", strict=False).messages
        except Exception as error:  # cantools has no one error for a bad file.
            raise UnreadableError(
                f"{location} cannot be read as a DBC ({str(error)[:200]}). "
                "Correct it, or save it again from a DBC editor."
            ) from error
