"""ASAM MDF 3 and 4, through asammdf."""

import io
import math
from collections.abc import Collection, Mapping
from contextlib import closing
from datetime import UTC, datetime
from typing import Any

from cellsmith.common.files import scratch_folder
from cellsmith.logs.cleaning import Reading
from cellsmith.logs.log import Finding
from cellsmith.logs.options import ReadOptions
from cellsmith.logs.tables.confined import ParserError, run_confined
from cellsmith.logs.vehicles.assembling import assembled
from cellsmith.logs.vehicles.choosing import is_current, might_be
from cellsmith.logs.vehicles.decoding import dbc_contents, decoded
from cellsmith.logs.vehicles.kinds import Kind
from cellsmith.logs.vehicles.libraries import required
from cellsmith.logs.vehicles.limits import check_signal_count
from cellsmith.logs.vehicles.mdf_channels import Channels, damaged
from cellsmith.logs.vehicles.mdf_frames import frame_kind, logged_frames
from cellsmith.logs.vehicles.recording import Recording, Runs

_VARIABLE_LENGTH_GROUP = 1  # A group's flag: its two byte counts then make up one total.
_UNFINALISED_FLAGS = slice(60, 62)


def read_mdf(content: bytes, options: ReadOptions, ignored: Collection[str]) -> Reading:
    """The file's reading, made confined: asammdf trusts every link and size in a file."""
    # The child may lack this process's folder and credentials, and may be killed before it tidies.
    dbc = dbc_contents(options.dbc)
    with scratch_folder() as folder:
        try:
            return run_confined(_reading, content, options, tuple(ignored), dbc, str(folder))
        except ParserError as error:
            raise damaged(str(error)) from error


def _reading(
    content: bytes,
    options: ReadOptions,
    ignored: Collection[str],
    dbc: Mapping[str, bytes],
    folder: str,
) -> Reading:
    mdf = required("asammdf").MDF(
        io.BytesIO(content),
        temporary_folder=folder,
        process_bus_logging=False,
        use_display_names=False,
        add_array_components=True,
    )
    unfinalised = content.startswith(b"UnFinMF") or any(content[_UNFINALISED_FLAGS])
    with closing(mdf):
        _check_sizes(mdf, len(content))
        return assembled(_recording(mdf, options, dbc, unfinalised), options, ignored)


def _check_sizes(mdf: Any, file_bytes: int) -> None:
    """asammdf gives what records there are, and does not say that some are missing."""
    check_signal_count(sum(len(group.channels) for group in mdf.groups))
    for number, group in enumerate(mdf.groups):
        record = group.channel_group
        if not group.channels or getattr(record, "flags", 0) & _VARIABLE_LENGTH_GROUP:
            continue
        size = record.samples_byte_nr + getattr(record, "invalidation_bytes_nr", 0)
        if mdf.version >= "4":
            room = sum(block.original_size for block in group.data_blocks)
            size = record.samples_byte_nr if group.uses_ld else size
        elif group.sorted and group.data_location == 0:
            room = file_bytes - group.data_group.data_block_addr
        else:
            room = file_bytes
        if size * record.cycles_nr > room:
            raise damaged(f"group {number} lacks some of its {record.cycles_nr:,} records")


def _recording(
    mdf: Any, options: ReadOptions, dbc: Mapping[str, bytes], unfinalised: bool
) -> Recording:
    channels, runs, findings = Channels(mdf), Runs(), []
    if unfinalised:
        detail = "the logger did not finalise the file; read the records that it had written"
        findings.append(Finding("repaired", "unfinalised", detail))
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
