"""Reads the needed columns of a Parquet file, once its own description has passed the limits."""

import pyarrow as pa
import pyarrow.compute as pc

from cellsmith.logs.log import UnreadableError
from cellsmith.logs.tables.table import Cells, Request, Table, refuse_oversize, refuse_unpacked


def read_parquet(content: bytes, request: Request) -> Table:
    import pyarrow.parquet as pq

    try:
        file = pq.ParquetFile(pa.BufferReader(content))
        # One row of a list column may hold any number of values.
        flat = [field.name for field in file.schema_arrow if not pa.types.is_nested(field.type)]
        found = request.find(flat)
        groups = [file.metadata.row_group(index) for index in range(file.num_row_groups)]
        rows = max(file.metadata.num_rows, sum(group.num_rows for group in groups))
        refuse_oversize(rows, len(found.names))
        refuse_unpacked(sum(group.total_byte_size for group in groups))
        refuse_unpacked(rows * sum(c.length or 0 for c in file.schema if c.path in found.names))
        # As a dictionary, a long text that is repeated in every row is held once.
        file = pq.ParquetFile(pa.BufferReader(content), read_dictionary=found.names)
        table = file.read(found.names, use_threads=False)
        table.validate(full=True)
        columns = zip(table.column_names, table.columns, strict=True)
        return Table(found, {name: _spelled_out(cells) for name, cells in columns})
    except (pa.ArrowException, OSError, ValueError, KeyError) as error:
        raise UnreadableError(f"the Parquet is damaged ({error}). Copy it again.") from error


def _spelled_out(cells: Cells) -> Cells:
    if not pa.types.is_dictionary(cells.type):
        return cells
    if not pa.types.is_primitive(cells.type.value_type):
        lengths = (pc.binary_length(chunk.dictionary).take(chunk.indices) for chunk in cells.chunks)
        refuse_unpacked(sum(pc.sum(length).as_py() or 0 for length in lengths))
    return cells.cast(cells.type.value_type)
