"""Opens a file as a table, telling compression and kind from its content, not its name."""

import gzip
import io
import lzma
import zlib
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from cellsmith.logs.log import UnreadableError
from cellsmith.logs.text import RawTable, read_text

MAX_UNPACKED_BYTES = 2**30


def open_table(path: Path) -> RawTable:
    content = _unpacked(path)
    if not content or content.isspace():
        raise UnreadableError("the file is empty. Export it again.")
    if content.startswith(b"PAR1"):
        return _read_parquet(content)
    if content.startswith(b"MATLAB"):
        return _read_matlab(content)
    return read_text(content)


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
        frame = pq.read_table(pa.BufferReader(content)).to_pandas(ignore_metadata=True)
    except (pa.ArrowException, OSError, ValueError) as error:
        raise UnreadableError(f"the Parquet is damaged ({error}). Copy it again.") from error
    return RawTable(frame)


def _read_matlab(content: bytes) -> RawTable:
    """Each field of each struct becomes a column named `struct.field`."""
    from scipy.io import loadmat

    try:
        variables = loadmat(io.BytesIO(content))
    except Exception as error:  # SciPy has no one error type for a damaged file.
        raise UnreadableError(
            f"the MAT file cannot be read ({error}). Save it again with save(..., '-v7')."
        ) from error
    columns = {
        f"{name}.{field}": _matlab_column(values)
        for name, struct in variables.items()
        if isinstance(struct, np.ndarray) and struct.dtype.names and struct.size == 1
        for field in struct.dtype.names
        if isinstance(values := struct[field].item(), np.ndarray) and values.size in values.shape
    }
    length = max(map(len, columns.values()), default=0)
    return RawTable(pd.DataFrame({name: v for name, v in columns.items() if len(v) == length}))


def _matlab_column(values: np.ndarray) -> np.ndarray | list[object]:
    if values.dtype != object:
        return values.ravel()
    return [cell.item() if np.size(cell) == 1 else None for cell in values.ravel()]
