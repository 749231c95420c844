"""The column names and units of each known format. A new tabular format is one entry here."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from functools import lru_cache

from cellsmith.logs.log import UnreadableError

REQUIRED = {"time_s": "time", "voltage_v": "voltage", "current_a": "current"}


@dataclass(frozen=True)
class Format:
    """For each quantity, the headers that may hold it, the preferred one first."""

    name: str
    headers: Mapping[str, tuple[str, ...]]
    seconds_per_time_unit: float = 1.0
    has_units_row: bool = False  # Otherwise the header fixes the unit.

    def find(self, headers: Iterable[str]) -> dict[str, list[str]]:
        """For each quantity that a file has, the file's headers for it, the preferred first."""
        present = {plain_header(header): header for header in headers}
        found = {
            quantity: [present[plain] for plain in map(plain_header, choices) if plain in present]
            for quantity, choices in self.headers.items()
        }
        return {quantity: columns for quantity, columns in found.items() if columns}


BDF = Format(
    "Battery Data Format",
    {
        "time_s": ("Test Time / s", "test_time_second"),
        "voltage_v": ("Voltage / V", "voltage_volt"),
        "current_a": ("Current / A", "current_ampere"),
        "temperature_c": (
            "Surface Temperature / degC",
            "surface_temperature_celsius",
            *(
                header
                for sensor in range(1, 6)
                for header in (
                    f"Temperature T{sensor} / degC",
                    f"Surface Temperature T{sensor} / degC",
                    f"temperature_t{sensor}_celsius",
                )
            ),
            "Ambient Temperature / degC",
            "ambient_temperature_celsius",
        ),
        "counter_ah": ("Net Capacity / Ah", "net_capacity_ah"),
        "clock_s": ("Unix Time / s", "unix_time_second"),
    },
)

FORMATS = (
    BDF,
    Format(
        "Digatron",
        {
            "time_s": ("Prog Time",),
            "voltage_v": ("Voltage",),
            "current_a": ("Current",),
            "temperature_c": ("Temperature",),
            "counter_ah": ("Capacity",),
            "date": ("Time Stamp",),
        },
        has_units_row=True,
    ),
    Format(
        "McMaster meas",
        {
            "time_s": ("meas.Time",),
            "voltage_v": ("meas.Voltage",),
            "current_a": ("meas.Current",),
            "temperature_c": ("meas.Battery_Temp_degC",),
            "counter_ah": ("meas.Ah",),
            "date": ("meas.TimeStamp",),
        },
    ),
    Format(
        "McMaster table",
        {
            "time_s": ("Time [min]",),
            "voltage_v": ("Voltage [V]",),
            "current_a": ("Current [A]",),
            "temperature_c": ("Temperature [degC]",),
            "counter_ah": ("Capacity [Ah]",),
            "date": ("Timestamp",),
        },
        seconds_per_time_unit=60.0,
    ),
)


@lru_cache(maxsize=4096)
def plain_header(header: str) -> str:
    """A header without the differences that come from typing it."""
    return "".join(header.split()).strip("\"'#\ufeff").lower().replace("°c", "degc")


def required_count(headers: Iterable[str]) -> int:
    """How many of time, voltage and current these headers name, in the format that fits best."""
    plain = set(map(plain_header, headers))
    return max(
        sum(not plain.isdisjoint(map(plain_header, known.headers[wanted])) for wanted in REQUIRED)
        for known in FORMATS
    )


def recognise(headers: list[str], ignored: Collection[str] = ()) -> Format:
    """The format that these headers belong to. The `ignored` quantities need not be there."""

    def missing_from(known: Format) -> list[str]:
        found = known.find(headers)
        return [wanted for wanted in REQUIRED if wanted not in found and wanted not in ignored]

    best = min(FORMATS, key=lambda known: (len(missing_from(known)), -len(known.find(headers))))
    if not missing_from(best):
        _refuse_repeated(headers, best, ignored)
        return best
    # Many cyclers share names such as 'Current', but not their unit or sign. Without a time
    # column to tell the format, the file's owner is steered to the open one.
    if "time_s" in missing_from(best):
        best = BDF
    missing = missing_from(best)
    what = " or ".join(REQUIRED[quantity] for quantity in missing)
    wanted = ", ".join(f"'{best.headers[quantity][0]}'" for quantity in missing)
    seen = ", ".join(repr(header[:40]) for header in headers[:12] if header)
    raise UnreadableError(
        f"it has no {what} column in a known format; its columns are {seen or 'unnamed'}. "
        f"Add {wanted} ({best.name}), or rename a column that has that unit. "
        "Positive current must charge the cell."
    )


def _refuse_repeated(headers: list[str], known: Format, ignored: Collection[str]) -> None:
    plain = [plain_header(header) for header in headers]
    for quantity, columns in known.find(headers).items():
        for header in columns:
            if quantity not in ignored and plain.count(plain_header(header)) > 1:
                raise UnreadableError(f"more than one column is named '{header}'. Keep one.")
