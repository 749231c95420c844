"""Vector's binary CAN logs, through python-can."""

import io
from collections.abc import Iterator
from typing import Any

from cellsmith.logs.log import Finding, UnreadableError, count_of
from cellsmith.logs.tables.confined import ParserError, run_confined
from cellsmith.logs.vehicles.frames import Frames, collected
from cellsmith.logs.vehicles.libraries import quietly, required

_MAX_PADDING_BYTES = 4


def read_blf_frames(content: bytes) -> tuple[Frames, list[Finding]]:
    """The frames, read confined: python-can unpacks without a limit, and can loop for ever."""
    try:
        return run_confined(_frames, content)
    except ParserError as error:
        raise UnreadableError(
            f"this BLF file is cut off or damaged: {error}. Copy it from the logger again."
        ) from error


def _frames(content: bytes) -> tuple[Frames, list[Finding]]:
    reader, count, failed = required("can").BLFReader(io.BytesIO(content)), 0, False

    def messages() -> Iterator[Any]:
        nonlocal count, failed
        try:
            for message in reader:
                count += 1
                yield message
        except MemoryError:
            raise
        except Exception:  # python-can has no one error for a damaged file.
            failed = True

    with quietly("can") as skipped:
        frames, findings = collected(messages(), first_bus=1)
    # What python-can could not make a whole object of stays in its `_tail`.
    if (
        failed
        or skipped
        or len(reader._tail) > _MAX_PADDING_BYTES
        or len(content) < reader.file_size
    ):
        if len(frames.time_s) == 0:
            raise UnreadableError(
                "it is cut off or damaged before its first frame. Copy it from the logger again."
            )
        detail = f"the file is cut off or damaged; read {count_of(len(frames.time_s), 'frame')}"
        findings.append(Finding("repaired", "cut off", detail))
    elif (others := reader.object_count - count) > 0:
        detail = f"left out {count_of(others, 'object')} with no CAN frame, such as markers"
        findings.append(Finding("repaired", "other events", detail))
    return frames, findings
