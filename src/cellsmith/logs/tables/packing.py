"""Takes a file's bytes out of gzip, xz, bzip2 and zip, in memory and within the limits."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import IO, Any

from cellsmith.common.locations import Location, opened
from cellsmith.logs.log import UnreadableError
from cellsmith.logs.tables import table
from cellsmith.logs.tables.table import refuse_many_parts, refuse_unpacked

CHUNK_BYTES = 2**22
# A log packs to a tenth or a hundredth. This much tells a bomb long before the size limit does.
MAX_RATIO = 500
RATIO_FROM_BYTES = 2**26
ZIP_MAGIC = (b"PK\x03\x04", b"PK\x05\x06")
UNPACKERS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"\xfd7zXZ\x00": lzma.open,
    rb"BZh\d1AY&SY": bz2.open,
}
DAMAGE = (
    lzma.LZMAError,
    zlib.error,
    zipfile.BadZipFile,
    EOFError,
    OSError,
    ValueError,
    OverflowError,
)


def file_content(path: Location) -> bytes:
    try:
        with opened(path) as file:
            size_bytes = file.seek(0, io.SEEK_END)
            refuse_unpacked(size_bytes)
            file.seek(0)
            # A device has no size, and a running test's file grows.
            content = file.read(size_bytes or table.MAX_UNPACKED_BYTES + 1)
    except OSError as error:
        cause = error.strerror or type(error).__name__
        raise UnreadableError(f"it cannot be opened ({cause}). Check the path.") from error
    refuse_unpacked(len(content))
    return unpacked(content)


def file_head(path: Location, size_bytes: int) -> bytes:
    """The first bytes of a file, unpacked. There are none if it cannot be read."""
    with suppress(*DAMAGE), opened(path) as file:
        unpack = _unpacker(file.read(10))
        file.seek(0)
        return (unpack(file) if unpack else file).read(size_bytes)
    return b""


def unpacked(content: bytes) -> bytes:
    if not (unpack := _unpacker(content)):
        return content
    packed = io.BytesIO(content)
    with _damage_refused(), unpack(packed) as stream:
        return _read_within_limits(stream, packed.tell)


def _unpacker(head: bytes) -> Callable[[IO[bytes]], Any] | None:
    return next((unpack for magic, unpack in UNPACKERS.items() if re.match(magic, head)), None)


def open_zip(content: bytes) -> zipfile.ZipFile:
    refuse_many_parts(content.count(b"PK\x01\x02") - 1)  # Before its directory fills the memory.
    with _damage_refused():
        archive = zipfile.ZipFile(io.BytesIO(content))
    refuse_bomb(sum(member.file_size for member in archive.infolist()), len(content))
    if any(member.flag_bits & 1 for member in archive.infolist()):
        raise UnreadableError("the archive has a password. Unpack it first.")
    return archive


def member_content(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> bytes:
    # zipfile unpacks the other methods a whole block at a time, however large that turns out.
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise UnreadableError("the archive is not packed with Deflate. Unpack it first.")
    with _damage_refused(), archive.open(member) as stream:
        return _read_within_limits(stream, lambda: member.compress_size)


def refuse_bomb(size_bytes: int, packed_bytes: int) -> None:
    refuse_unpacked(size_bytes)
    if size_bytes > max(RATIO_FROM_BYTES, MAX_RATIO * packed_bytes):
        raise UnreadableError(
            f"it unpacks to over {MAX_RATIO} times its size, which is past the limit. "
            "If it is a log, unpack it first."
        )


def _read_within_limits(stream: IO[bytes], packed_bytes: Callable[[], int]) -> bytes:
    content = io.BytesIO()
    while chunk := stream.read(CHUNK_BYTES):
        content.write(chunk)
        refuse_bomb(content.tell(), packed_bytes())
    return content.getvalue()


@contextmanager
def _damage_refused() -> Iterator[None]:
    try:
        yield
    except (*DAMAGE, NotImplementedError) as error:
        raise UnreadableError(f"the archive is damaged ({error}). Copy it again.") from error
