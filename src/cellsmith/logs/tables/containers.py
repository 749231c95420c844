"""Finds the tables in a file, telling its kind from its content, not its name."""

import re
import zipfile
from dataclasses import replace
from pathlib import PurePosixPath

from cellsmith.common.errors import suggest
from cellsmith.logs.headers import NotALogError
from cellsmith.logs.listing import is_note
from cellsmith.logs.log import Finding, UnreadableError
from cellsmith.logs.tables import binaries, matlab, workbooks
from cellsmith.logs.tables.packing import ZIP_MAGIC, member_content, open_zip, refuse_bomb, unpacked
from cellsmith.logs.tables.parquet import read_parquet
from cellsmith.logs.tables.parts import with_unread
from cellsmith.logs.tables.table import Request, Table, refuse_many_parts, refuse_oversize
from cellsmith.logs.tables.text import read_text

HIDDEN = re.compile(r"(^|/)(\.[^./]|__MACOSX)|/$")
UNREAD_KINDS = {
    b"\x89HDF": "an HDF5 file",
    b"\x00\x01\x00\x00Standard ": "an Access database, such as Arbin's .res",
    b"SQLite format": "an SQLite database",
    b"7z\xbc\xaf": "a 7z archive",
    b"Rar!": "a RAR archive",
    b"\x28\xb5\x2f\xfd": "packed with Zstandard",
    b"%PDF": "a PDF",
}


def read_tables(content: bytes, request: Request, in_zip: bool = False) -> list[Table]:
    if not content or content.isspace():
        raise NotALogError("the file is empty. Export it again.")
    if content.startswith(b"PAR1"):
        return [read_parquet(content, request)]
    if matlab.is_matlab(content):
        return matlab.read_matlab(content, request)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        return workbooks.read_workbook(content, request)
    if content.startswith(b"BIO-LOGIC MODULAR FILE"):
        return [binaries.read_mpr(content, request)]
    if content.startswith(b"NEWARE") and b"\0" in content[:64]:
        return [binaries.read_nda(content, request)]
    if content.startswith(ZIP_MAGIC):
        archive = open_zip(content)
        if _is_workbook(archive):
            return workbooks.read_workbook(content, request)
        if _is_ndax(archive):
            return [binaries.read_ndax(archive, request)]
        if in_zip:
            raise UnreadableError("it is a zip within a zip. Unpack the outer one first.")
        return _read_members(archive, len(content), request)
    for magic, kind in UNREAD_KINDS.items():
        if content.startswith(magic):
            raise NotALogError(f"it is {kind}, which is not read. Export or unpack it as CSV.")
    return read_text(content, request)


def without_wrapping(content: bytes) -> bytes:
    """The only member of a zip, or else the content as it is."""
    if content.startswith(ZIP_MAGIC):
        archive = open_zip(content)
        members = _members(archive)
        if len(members) == 1 and not _is_workbook(archive) and not _is_ndax(archive):
            return unpacked(member_content(archive, members[0]))
    return content


def _is_workbook(archive: zipfile.ZipFile) -> bool:
    return not {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}.isdisjoint(archive.namelist())


def _is_ndax(archive: zipfile.ZipFile) -> bool:
    return "data.ndc" in archive.namelist()


def may_be_log(path: str) -> bool:
    """Whether the path is that of neither a folder, a hidden file, a note nor a picture."""
    return not HIDDEN.search(path) and not is_note(PurePosixPath(path))


def _members(archive: zipfile.ZipFile) -> list[zipfile.ZipInfo]:
    """In the order of their names, with part2 before part10."""
    members = [m for m in archive.infolist() if may_be_log(m.filename)]
    return sorted(members, key=lambda m: re.sub(r"\d+", lambda n: n[0].zfill(12), m.filename))


def _read_members(archive: zipfile.ZipFile, packed_bytes: int, request: Request) -> list[Table]:
    members = _members(archive)
    if wanted := request.options.sheet:
        names = [member.filename for member in members]
        members = [m for m in members if wanted in (m.filename, m.filename.rpartition("/")[2])]
        if not members:
            raise UnreadableError(f"it has no member '{wanted}'. {suggest(wanted, names[:40])}")
        request = replace(request, options=request.options.model_copy(update={"sheet": None}))
    tables: list[Table] = []
    passed_over, size_bytes = {}, 0
    for member in members:
        content = unpacked(member_content(archive, member))
        size_bytes += len(content)
        refuse_bomb(size_bytes, packed_bytes)
        try:
            found = read_tables(content, request, in_zip=True)
        except NotALogError as error:
            passed_over[member.filename] = error
        except UnreadableError as error:
            raise UnreadableError(f"member '{member.filename}': {error}") from error
        else:
            tables += [
                replace(table, name=f"{member.filename}/{table.name}".rstrip("/"))
                for table in found
            ]
            refuse_many_parts(len(tables))
            refuse_oversize(sum(table.rows for table in tables), len(tables[-1].columns))
    if not tables:
        causes = [f"'{name}': {error}" for name, error in passed_over.items()]
        raise NotALogError(f"the archive holds no log. {causes[0] if causes else 'It is empty.'}")
    findings = [
        Finding("flagged", "unread parts", f"passed over '{name}': {error}")
        for name, error in passed_over.items()
    ]
    notes = [n for n in archive.namelist() if is_note(PurePosixPath(n)) and not HIDDEN.search(n)]
    reasons = dict.fromkeys(notes, "its name is that of a note or a picture.")
    return with_unread(tables, {**passed_over, **reasons}, findings)
