"""What is assumed about the device, for the figures of memory and load."""

from pydantic import Field, PositiveFloat, PositiveInt

from cellsmith.common.records import Record


class DeviceSettings(Record):
    cells: int = Field(default=180, ge=1, le=10_000)
    rate_hz: PositiveFloat | None = None  # How often each cell is stepped. None: once a period.
    task_hz: float = Field(default=10.0, gt=0, le=10_000)
    clock_mhz: PositiveFloat = 200.0
    cycles_per_instruction: PositiveFloat = 1.5


class ExportSettings(DeviceSettings):
    tracking: bool = True  # Where the budget has room for its constants.
    power: bool = True  # The power limits' C, likewise.
    power_margin: PositiveFloat = 2.5  # In half widths of the error band.
    emulate: bool = True  # Where the toolchains are installed.
    emulated_rows: PositiveInt | None = 10_000  # Of the test logs, on each target. None: all.
