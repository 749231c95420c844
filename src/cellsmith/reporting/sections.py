"""The report's section on the exported code."""

from cellsmith.common.records import Record
from cellsmith.reporting.tables import Table


class ExportSection(Record):
    """What the export stage has to say of the C."""

    checked: bool
    summary: str
    tables: tuple[Table, ...]
    error_of_tables: str = ""  # What the model loses as the look-up tables of a circuit.
