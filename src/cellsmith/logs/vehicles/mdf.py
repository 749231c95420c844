"""ASAM MDF 3 and 4, through asammdf."""

import gc
import io
import math
from collections.abc import Iterator
from contextlib import closing, contextmanager
from datetime import UTC, datetime
from typing import Any

from cellsmith.common.files import scratch_folder
from cellsmith.logs.log import Finding, UnreadableError
from cellsmith.logs.options import ReadOptions
from cellsmith.logs.vehicles.choosing import is_current, might_be
from cellsmith.logs.vehicles.decoding import decoded
from cellsmith.logs.vehicles.kinds import Kind
from cellsmith.logs.vehicles.libraries import quietly, required
from cellsmith.logs.vehicles.limits import check_signal_count
from cellsmith.logs.vehicles.mdf_blocks import (
    VARIABLE_LENGTH_GROUP,
    check_blocks,
    damaged,
    is_unfinalised,
)
from cellsmith.logs.vehicles.mdf_channels import Channels, as_damage
from cellsmith.logs.vehicles.mdf_frames import frame_kind, logged_frames
from cellsmith.logs.vehicles.recording import Recording, Runs


@contextmanager
def opened_mdf(content: bytes, options: ReadOptions) -> Iterator[Recording]:
    """Open an MDF file, whose signals can be loaded until the block ends."""
    with quietly("asammdf"), scratch_folder() as folder:
        data_bytes = check_blocks(content)
        with closing(_open(content, str(folder))) as mdf:
            _check_sizes(mdf, data_bytes, len(content))
            yield _recording(mdf, options, is_unfinalised(content))


def _open(content: bytes, folder: str) -> Any:
    try:
        with as_damage("its structure"):
            return required("asammdf").MDF(
                io.BytesIO(content),
                temporary_folder=folder,
                process_bus_logging=False,
                use_display_names=False,
                add_array_components=True,
            )
    except UnreadableError as error:
        message = str(error)
    gc.collect()  # The half-made reader must go while it is silenced and its folder is there.
    raise UnreadableError(message)


def _check_sizes(mdf: Any, data_bytes: int, file_bytes: int) -> None:
    check_signal_count(sum(len(group.channels) for group in mdf.groups))
    for number, group in enumerate(mdf.groups):
        record = group.channel_group
        if not group.channels or getattr(record, "flags", 0) & VARIABLE_LENGTH_GROUP:
            continue
        size = record.samples_byte_nr + getattr(record, "invalidation_bytes_nr", 0)
        if mdf.version >= "4":
            room = min(data_bytes, sum(block.original_size for block in group.data_blocks))
            size = record.samples_byte_nr if group.uses_ld else size
        elif group.sorted and group.data_location == 0:
            room = file_bytes - group.data_group.data_block_addr
        else:
            room = file_bytes
        if size * record.cycles_nr > room or max(size, record.cycles_nr) > data_bytes:
            raise damaged(f"group {number} lacks some of its {record.cycles_nr:,} records")


def _recording(mdf: Any, options: ReadOptions, unfinalised: bool) -> Recording:
    channels, runs, findings = Channels(mdf), Runs(), []
    if unfinalised:
        detail = "the logger did not finalise the file; read the records that it had written"
        findings.append(Finding("repaired", "unfinalised", detail))
    dbc = options.dbc
    plain = [number for number, group in enumerate(mdf.groups) if frame_kind(group) is None]
    signals = channels.signals(plain)
    has_frames = any(frame_kind(g) and g.channel_group.cycles_nr for g in mdf.groups)
    any_current = any(might_be("current", signal) for signal in signals)
    # Some tools store the decoded signals beside the frames, and those need no DBC.
    measured = any(map(is_current, signals)) and not options.columns and not options.cell_columns
    if has_frames and (not measured if dbc else not any_current):
        frames, findings_of_frames = logged_frames(channels)
        if frames is not None:
            from_frames, runs, findings_of_decoding = decoded(frames, dbc)
            if signals and len(runs.starts_s):
                raise damaged("the time of its frames goes back")
            signals += from_frames
            findings += findings_of_frames + findings_of_decoding
    elif has_frames:
        detail = "read its measured signals, and did not decode its raw CAN frames"
        hint = "" if dbc else "; those need --dbc"
        findings.append(Finding("flagged", "frames not decoded", detail + hint))
    return Recording(f"{Kind.MDF} {mdf.version}", signals, _start_clock_s(mdf), findings, runs)


def _start_clock_s(mdf: Any) -> float:
    """A time with no zone is taken as UTC. asammdf would use this machine's zone, or today."""
    header = mdf.header
    if getattr(header, "abs_time", 0):
        return header.abs_time / 1e9
    try:
        text = f"{header.date.decode()} {header.time.decode()}"
        start_s = datetime.strptime(text, "%d:%m:%Y %H:%M:%S").replace(tzinfo=UTC).timestamp()
    except (AttributeError, ValueError):
        return math.nan
    return start_s or math.nan
