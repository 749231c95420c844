"""Opens a file as a table, telling compression and kind from its content, not its name."""

import codecs
import gzip
import io
import lzma
import zlib
from collections.abc import Collection
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from cellsmith.logs.log import UnreadableError
from cellsmith.logs.text import RawTable, read_text

MAX_UNPACKED_BYTES = 2**30


def open_table(path: Path, ignored: Collection[str] = ()) -> RawTable:
    content = _unpacked(path)
    if not content or content.isspace():
        raise UnreadableError("the file is empty. Export it again.")
    if content.startswith(b"PAR1"):
        return _read_parquet(content)
    if content.startswith(b"MATLAB") and content[126:128] in (b"IM", b"MI"):
        return _read_matlab(content)
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise UnreadableError(
            "it is a spreadsheet or a zip archive, which are not read. "
            "Unpack it, or save it as CSV in the Battery Data Format."
        )
    return read_text(content, ignored)


def _unpacked(path: Path) -> bytes:
    try:
        with path.open("rb") as file, _unpacking(file) as stream:
            content = stream.read(MAX_UNPACKED_BYTES + 1)
    except (lzma.LZMAError, gzip.BadGzipFile, zlib.error, EOFError) as error:
        raise UnreadableError(f"the archive is damaged ({error}). Copy it again.") from error
    except OSError as error:
        raise UnreadableError(f"it cannot be opened ({error.strerror}). Check the path.") from error
    if len(content) > MAX_UNPACKED_BYTES:
        raise UnreadableError("it is larger than 1 GiB unpacked. Split it into several files.")
    return content


def _unpacking(file: io.BufferedReader) -> io.BufferedIOBase:
    magic = file.peek(6)
    if magic.startswith(b"\xfd7zXZ\x00"):
        return lzma.LZMAFile(file)
    return gzip.GzipFile(fileobj=file) if magic.startswith(b"\x1f\x8b") else file


def _read_parquet(content: bytes) -> RawTable:
    try:
        table = pq.ParquetFile(pa.BufferReader(content)).read(use_threads=False)
        frame = table.to_pandas(ignore_metadata=True, use_threads=False)
    except (pa.ArrowException, OSError, ValueError) as error:
        raise UnreadableError(f"the Parquet is damaged ({error}). Copy it again.") from error
    return RawTable(frame)


def _read_matlab(content: bytes) -> RawTable:
    """Each field of each struct becomes a column named `struct.field`."""
    from scipy.io import loadmat

    try:
        # SciPy spends most of its time on turning each row's date into a string.
        variables = loadmat(io.BytesIO(content), chars_as_strings=False)
    except Exception as error:  # SciPy has no one error type for a damaged file.
        raise UnreadableError(
            f"the MAT file cannot be read ({error}). Save it again with save(..., '-v7')."
        ) from error
    columns = {
        f"{name}.{field}": column
        for name, struct in variables.items()
        if isinstance(struct, np.ndarray) and struct.dtype.names and struct.size == 1
        for field in struct.dtype.names
        if (column := _matlab_column(struct[field].item())) is not None
    }
    length = max(map(len, columns.values()), default=0)
    return RawTable(pd.DataFrame({name: v for name, v in columns.items() if len(v) == length}))


def _matlab_column(values: object) -> np.ndarray | list[object] | None:
    """A vector, a cell vector or the rows of a character matrix; None for anything else."""
    if not isinstance(values, np.ndarray) or values.dtype.names:
        return None
    if values.dtype.kind == "U":
        return [_matlab_cell(row) for row in values]
    if values.size not in values.shape:
        return None
    if values.dtype == object:
        return [_matlab_cell(cell) for cell in values.ravel()]
    return values.ravel()


def _matlab_cell(cell: np.ndarray) -> object:
    if cell.dtype.kind == "U":
        return codecs.utf_32_decode(cell.tobytes())[0]
    return cell.item() if cell.size == 1 else None
