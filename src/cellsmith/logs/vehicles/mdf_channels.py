"""The channels of an open MDF file, as physical values."""

import re
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from cellsmith.common.arrays import FloatArray
from cellsmith.logs.log import UnreadableError
from cellsmith.logs.units import unit_of
from cellsmith.logs.vehicles.recording import MAX_DISORDER_S, Series, Signal

_TIME_SYNC = 1
_PLAIN, _VARIABLE_LENGTH = 0, 1  # Channel types of MDF 4.
_UNSIGNED = 0
# asammdf hands a conversion's formula to evaluators that run far more than arithmetic.
_ARITHMETIC = re.compile(
    r"(?:[\d\s.+\-/(),^]|\*(?!\*\s*[\d(][\d.()\s]*\*\*)|(?<=[\d.])e"
    r"|\b(?:x1?|abs|sqrt|exp|log|log10|pow|(?:arc|a)?(?:sin|cos|tan)h?)\b)*+",
    re.I,
)


def damaged(cause: str) -> UnreadableError:
    return UnreadableError(
        f"this MDF file is cut off or damaged: {cause}. Copy it from the logger again, or repair "
        "or finalise it with the tool that wrote it."
    )


@contextmanager
def as_damage(what: str) -> Iterator[None]:
    """asammdf fails in many ways on a damaged file, and has no one error for it."""
    try:
        yield
    except UnreadableError:
        raise
    except Exception as error:
        raise damaged(f"{what} cannot be read ({str(error)[:120] or 'no reason given'})") from error


class Channels:
    def __init__(self, mdf: Any) -> None:
        self.mdf = mdf
        self._times: dict[int, FloatArray] = {}
        self._kept: dict[int, list[Any]] = {}

    def signals(self, groups: list[int]) -> list[Signal]:
        signals, sources = [], self._source_names()
        for group in filter(self._is_timed, groups):
            seen: Counter[str] = Counter()
            for index, channel in enumerate(self.mdf.groups[group].channels):
                composed = self.mdf.groups[group].channel_dependencies[index]
                if (
                    index == self.mdf.masters_db.get(group)
                    or composed
                    or self.is_variable(group, index)
                ):
                    continue
                seen[channel.name] += 1
                again = f"#{seen[channel.name]}" if seen[channel.name] > 1 else ""
                load = partial(self._series, group, index)
                signals.append(Signal(channel.name, _unit(channel), sources[group] + again, load))
        return signals

    def time_s(self, group: int) -> FloatArray:
        if group not in self._times:
            master = self._master(group)
            if master is None:
                raise damaged(f"group {group} has no time")
            _check_formulas(master.conversion, master.name)
            _check_place(master, self.mdf.groups[self._master_group(group)])
            with as_damage(f"the time of group {group}"):
                time_s = np.array(self.mdf.get_master(group), np.float64)
            unit = unit_of(_unit(master))
            self._times[group] = unit.convert(time_s) if unit and unit.kind == "time" else time_s
        return self._times[group]

    def samples(self, group: int, index: int, raw: bool = False) -> tuple[Any, Any]:
        """A channel's samples, and its invalidation bits."""
        channel = self.mdf.groups[group].channels[index]
        if self.is_variable(group, index) or self.mdf.groups[group].channel_dependencies[index]:
            raise damaged(f"{channel.name} is not a plain value")
        _check_formulas(channel.conversion, channel.name)
        _check_place(channel, self.mdf.groups[group])
        with as_damage(channel.name):
            # With `samples_only`, asammdf also opens no attachment that the file points to.
            get = partial(self.mdf.get, samples_only=True, raw=True, ignore_invalidation_bits=True)
            parts = [get(group=group, index=index, data=part) for part in self._records(group)]
            samples = np.concatenate([values for values, _ in parts])
            invalid = np.concatenate(
                [
                    np.zeros(len(values), bool) if bits is None else np.asarray(bits)
                    for values, bits in parts
                ]
            )
            if channel.conversion and not raw:
                samples = channel.conversion.convert(samples)
        if len(samples) != len(self.time_s(group)):
            raise damaged(f"{channel.name} has not one value for each time")
        return samples, invalid

    def is_variable(self, group: int, index: int) -> bool:
        channel = self.mdf.groups[group].channels[index]
        return self.mdf.version >= "4" and channel.channel_type == _VARIABLE_LENGTH

    def variable_data(self, group: int, index: int) -> tuple[Any, bytes]:
        """The offsets in a channel of variable length, and the bytes that they point into.

        asammdf's compiled code follows such offsets unchecked, and crashes on a wrong one.
        """
        channel = self.mdf.groups[group].channels[index]
        with as_damage(channel.name):
            data = self.mdf._mdf._load_signal_data(group=self.mdf.groups[group], index=index)
        channel.channel_type, channel.data_type = _PLAIN, _UNSIGNED
        return self.samples(group, index, raw=True)[0], data

    def _records(self, group: int) -> list[Any]:
        """The last group's records are kept, or each of a hundred cells would unpack them anew."""
        if self.mdf.version < "4":  # Nothing is packed, so asammdf may read them itself.
            return [None]
        if group not in self._kept:
            self._kept = {group: []}
            for part in self.mdf._mdf._load_data(self.mdf.groups[group]):
                part.data = bytes(part.data)  # asammdf fills the same buffer again.
                self._kept[group].append(part)
        return self._kept[group]

    def _series(self, group: int, index: int) -> Series:
        samples, invalid = self.samples(group, index)
        time_s, values = self.time_s(group), _numbers(samples)
        values[np.asarray(invalid, bool)] = np.nan
        channel = self.mdf.groups[group].channels[index]
        if self.mdf.version >= "4" and channel.flags & 1:  # "All values are invalid".
            values[:] = np.nan
        if not np.isfinite(time_s).all() or (np.diff(time_s) < -MAX_DISORDER_S).any():
            raise damaged(f"the time of {channel.name} goes back or is no number")
        order = np.argsort(time_s, kind="stable")
        return Series(time_s[order], values[order])

    def _master_group(self, group: int) -> int:
        remote = getattr(self.mdf.groups[group].channel_group, "cg_master_index", None)
        return group if remote is None else remote

    def _master(self, group: int) -> Any:
        group = self._master_group(group)
        index = self.mdf.masters_db.get(group)
        return None if index is None else self.mdf.groups[group].channels[index]

    def _is_timed(self, group: int) -> bool:
        """A group may also be sampled by angle or distance, or have no master at all."""
        master = self._master(group)
        return master is not None and getattr(master, "sync_type", _TIME_SYNC) <= _TIME_SYNC

    def _source_names(self) -> list[str]:
        names = [getattr(group.channel_group, "acq_name", "") for group in self.mdf.groups]
        uses = Counter(names)
        return [name if name and uses[name] == 1 else f"group{n}" for n, name in enumerate(names)]


def _unit(channel: Any) -> str:
    # The standard lets a channel's unit override its conversion's. asammdf has it the other way.
    unit = getattr(channel, "unit", "") or getattr(channel.conversion, "unit", "") or ""
    return (unit.decode("latin-1") if isinstance(unit, bytes) else unit).strip(" \0")


def _numbers(samples: Any) -> FloatArray:
    """A conversion gives a text, such as "not available", for a value that is no measurement."""
    if samples.ndim != 1 or samples.dtype.kind not in "biufSUO":
        return np.full(len(samples), np.nan)
    if samples.dtype.kind in "SU":
        samples = samples.astype(object)
    if samples.dtype.kind == "O":
        samples = pd.to_numeric(samples, errors="coerce")
    values = np.array(samples, np.float64)
    return np.where(np.isfinite(values), values, np.nan)


def _check_place(channel: Any, group: Any) -> None:
    """asammdf's compiled code reads wherever a channel says that it lies."""
    record = group.channel_group
    if hasattr(channel, "start_offset"):
        first_bit = channel.start_offset + 8 * getattr(channel, "additional_byte_offset", 0)
    else:
        first_bit = 8 * channel.byte_offset + channel.bit_offset
        flagged = channel.flags & 2 and record.invalidation_bytes_nr
        if flagged and channel.pos_invalidation_bit >= 8 * record.invalidation_bytes_nr:
            raise damaged(f"the invalidation bit of {channel.name} lies outside its record")
    if first_bit + channel.bit_count > 8 * record.samples_byte_nr:
        raise damaged(f"{channel.name} lies outside its record")


def _check_formulas(conversion: Any, name: str) -> None:
    formula = getattr(conversion, "formula", "") or ""
    if not _ARITHMETIC.fullmatch(formula):
        raise UnreadableError(
            f"the conversion of {name} is not plain arithmetic ({formula[:60]!r}). "
            "Export the file with physical values."
        )
    for inner in (getattr(conversion, "referenced_blocks", None) or {}).values():
        _check_formulas(inner, name)
