"""What the report assumes about the device."""

from pydantic import PositiveInt

from cellsmith.common.records import Record


class ExportSettings(Record):
    cells: PositiveInt = 180
