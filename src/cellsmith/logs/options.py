"""What a user may tell the reader where a file does not say it."""

from typing import Literal

from pydantic import Field, PositiveFloat, PositiveInt

from cellsmith.common.records import Record

Quantity = Literal["time", "voltage", "current", "temperature", "direction", "counter", "date"]


class ReadOptions(Record):
    # A header or signal for each quantity that isn't recognised, perhaps with its unit: "I [mA]".
    columns: dict[Quantity, str] = Field(default_factory=dict)
    header: tuple[str, ...] = ()  # The names of all the columns, for a file with no header row.
    cell_columns: str | None = None  # A pattern for a pack's cell voltages, such as "U_cell*".
    cell: str | None = None  # The one of them to read as the voltage. By default their mean.
    # What positive current does in the file. By default its format and its data tell.
    positive_current: Literal["charges", "discharges"] | None = None
    interval_s: PositiveFloat | None = None  # Between the rows of a file that has no time.
    sheet: str | None = (
        None  # Of a workbook, or a member of a zip. By default every one with a log.
    )
    dbc: tuple[str, ...] = ()  # The databases that decode a CAN log.
    rated_capacity_ah: PositiveFloat | None = None  # To check the current against.
    series: PositiveInt | None = None  # The voltage is that of so many cells in series.
