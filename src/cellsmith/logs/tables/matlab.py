"""Reads the vectors of a MAT file: loose ones as one table, and each struct as another."""

import codecs
import io
import math
import struct
import warnings
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pyarrow as pa

from cellsmith.logs.headers import NotALogError
from cellsmith.logs.log import UnreadableError
from cellsmith.logs.tables.packing import CHUNK_BYTES, refuse_bomb
from cellsmith.logs.tables.parts import logs_among
from cellsmith.logs.tables.table import Cells, Request, Table, refuse_many_parts, refuse_oversize
from cellsmith.logs.tables.workbooks import column_of

HEADER_BYTES = 128
MATRIX, COMPRESSED = 14, 15
PLAIN_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
CONTAINER_CLASSES = {1, 2, 3, 16, 17}
SPARSE_CLASS, OPAQUE_CLASS, COMPLEX_FLAG = 5, 17, 0x800
MAX_DEPTH = 16

Vectors = dict[str, np.ndarray]


def is_matlab(content: bytes) -> bool:
    return content.startswith(b"MATLAB") and content[126:128] in (b"IM", b"MI")


def read_matlab(content: bytes, request: Request) -> list[Table]:
    # SciPy spends most of its time on turning each row's date into a string.
    with variables_of(content, chars_as_strings=False) as variables:
        groups = dict(_groups("", variables))
        if not groups and any(map(_holds_cycles, variables.values())):
            raise NotALogError(
                "it holds a cell's cycles in NASA's ageing format, not one log. Read it with "
                "`cellsmith health BUNDLE FILE`, or train on a folder of such files with "
                "`cellsmith train FOLDER --target health --out BUNDLE`."
            )
        refuse_many_parts(len(groups))
        return logs_among(list(groups), lambda name: [_table(groups[name], request)], request)


@contextmanager
def variables_of(content: bytes, **options: bool) -> Iterator[dict[str, Any]]:
    """What SciPy's `loadmat` gives. Any failure within the block counts as a damaged file."""
    if content.startswith(b"MATLAB 7.3"):
        raise UnreadableError("MAT v7.3 is not read. Save it again with save(..., '-v7').")
    from scipy.io import loadmat

    try:
        plain = _unpacked_and_checked(content)
        with warnings.catch_warnings(action="ignore"):
            variables = loadmat(io.BytesIO(plain), **options)
        yield variables
    except UnreadableError:
        raise
    except Exception as error:  # SciPy has no one error type for a damaged file.
        raise UnreadableError(
            f"the MAT file cannot be read ({error}). Save it again with save(..., '-v7')."
        ) from error


def _unpacked_and_checked(content: bytes) -> bytes:
    """SciPy trusts the sizes and types in a file, and can crash the process on wrong ones."""
    order = "<" if content[126:128] == b"IM" else ">"
    plain = io.BytesIO()
    plain.write(content[:HEADER_BYTES])
    at = HEADER_BYTES
    while at + 8 <= len(content):
        kind, size = struct.unpack_from(order + "II", content, at)
        start = plain.tell()
        if kind == COMPRESSED:
            inflater, packed = zlib.decompressobj(), content[at + 8 : at + 8 + size]
            while chunk := inflater.decompress(packed, CHUNK_BYTES):
                plain.write(chunk)
                refuse_bomb(plain.tell(), len(content))
                packed = inflater.unconsumed_tail
        else:
            plain.write(content[at : at + 8 + size])
        with plain.getbuffer() as view:
            kind, inner_size = struct.unpack_from(order + "II", view, start)
            if kind != MATRIX or start + 8 + inner_size != len(view):
                raise ValueError("a variable is cut short")
            _check_matrix(view, start + 8, len(view), order)
        at += 8 + size
    return plain.getvalue()


def _check_matrix(view: memoryview, at: int, end: int, order: str, depth: int = 0) -> None:
    if at == end:
        return
    tag, size_bytes = order + "II", end - at
    *flags_tag, flags, _, _, dimension_bytes = struct.unpack_from(order + "6I", view, at)
    array_class = flags & 0xFF
    if (
        flags_tag != [6, 8]
        or depth > MAX_DEPTH
        or (dimension_bytes > 256 and array_class != OPAQUE_CLASS)
    ):
        raise ValueError("an array is malformed")
    if array_class not in (SPARSE_CLASS, OPAQUE_CLASS):
        shape = struct.unpack_from(f"{order}{dimension_bytes // 4}I", view, at + 24)
        if math.prod(shape) > size_bytes:
            raise ValueError("an array claims more than the file holds")
    elements = 0
    while at < end:
        kind, size = struct.unpack_from(tag, view, at)
        if kind >> 16:  # Up to four bytes lie within the tag.
            kind, size = kind & 0xFFFF, 0
        if at + 8 + size > end:
            raise ValueError("an array is cut short")
        if kind == MATRIX and array_class in CONTAINER_CLASSES:
            _check_matrix(view, at + 8, at + 8 + size, order, depth + 1)
        elif kind not in PLAIN_TYPES:
            raise ValueError("an array has an unknown type")
        at += 8 + size + -size % 8
        elements += 1
    expected = 4 + bool(flags & COMPLEX_FLAG) + 2 * (array_class == SPARSE_CLASS)
    if array_class not in CONTAINER_CLASSES and elements != expected:
        raise ValueError("an array lacks its values")


def _groups(prefix: str, fields: dict[str, object]) -> Iterator[tuple[str, Vectors]]:
    """The vectors of one level, then those of the structs below it."""
    arrays = {name: value for name, value in fields.items() if isinstance(value, np.ndarray)}
    vectors = {
        prefix + name: values
        for name, values in arrays.items()
        if not values.dtype.names and _length(values) > 1
    }
    if vectors or not arrays:
        yield prefix.rstrip(".") or "variables", vectors
    for name, values in arrays.items():
        if values.dtype.names and values.size == 1:
            inner = {field: values[field].item() for field in values.dtype.names}
            yield from _groups(f"{prefix}{name}.", inner)


def _holds_cycles(variable: object) -> bool:
    return isinstance(variable, np.ndarray) and "cycle" in (variable.dtype.names or ())


def _length(values: np.ndarray) -> int:
    """Of a vector, a cell vector or a character matrix; 0 for anything else."""
    if values.dtype.kind == "U":
        return len(values)
    return values.size if values.size in values.shape and values.dtype.kind != "c" else 0


def _table(vectors: Vectors, request: Request) -> Table:
    rows = max(map(_length, vectors.values()), default=0)
    found = request.find([name for name, values in vectors.items() if _length(values) == rows])
    refuse_oversize(rows, len(found.names))
    return Table(found, {name: _cells(vectors[name]) for name in found.names})


def _cells(values: np.ndarray) -> Cells:
    if values.dtype.kind == "U":
        return column_of([_cell(row) for row in values])
    if values.dtype == object:
        return column_of([_cell(cell) for cell in values.ravel()])
    return pa.array(values.ravel().astype(float))


def _cell(cell: np.ndarray) -> object:
    if cell.dtype.kind == "U":
        return codecs.utf_32_decode(cell.tobytes())[0]
    return cell.item() if cell.size == 1 else None
