"""The column names and units of each known format. A new tabular format is one entry here."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from cellsmith.logs.log import UnreadableError

REQUIRED = {"time_s": "time", "voltage_v": "voltage", "current_a": "current"}


@dataclass(frozen=True)
class Format:
    """For each quantity, the headers that may hold it, the preferred one first."""

    name: str
    headers: Mapping[str, tuple[str, ...]]
    seconds_per_time_unit: float = 1.0

    def find(self, headers: Iterable[str]) -> dict[str, str]:
        """The header in a file of each quantity that the file has."""
        present = {plain_header(header): header for header in headers}
        found = {}
        for quantity, choices in self.headers.items():
            for choice in map(plain_header, choices):
                if choice in present:
                    found[quantity] = present[choice]
                    break
        return found


FORMATS = (
    Format(
        "Battery Data Format",
        {
            "time_s": ("Test Time / s", "test_time_second"),
            "voltage_v": ("Voltage / V", "voltage_volt"),
            "current_a": ("Current / A", "current_ampere"),
            "temperature_c": (
                "Surface Temperature / degC",
                "surface_temperature_celsius",
                "Temperature T1 / degC",
                "temperature_t1_celsius",
                "Surface Temperature T1 / degC",
                "Ambient Temperature / degC",
                "ambient_temperature_celsius",
            ),
            "counter_ah": ("Net Capacity / Ah", "net_capacity_ah"),
            "clock_s": ("Unix Time / s", "unix_time_second"),
        },
    ),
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
    *(
        Format(
            "Bracketed units",
            {
                "time_s": (f"Time [{unit}]",),
                "voltage_v": ("Voltage [V]",),
                "current_a": ("Current [A]",),
                "temperature_c": ("Temperature [degC]",),
                "counter_ah": ("Capacity [Ah]",),
                "date": ("Timestamp",),
            },
            seconds_per_time_unit=seconds,
        )
        for unit, seconds in (("s", 1.0), ("min", 60.0), ("h", 3600.0))
    ),
)


def plain_header(header: str) -> str:
    return "".join(header.split()).strip('"').lower()


def required_count(headers: list[str], known: Format) -> int:
    return len(REQUIRED.keys() & known.find(headers).keys())


def recognise(headers: list[str]) -> Format:
    """The format that these headers belong to."""
    best = max(
        FORMATS, key=lambda known: (required_count(headers, known), len(known.find(headers)))
    )
    found = best.find(headers)
    missing = [quantity for quantity in REQUIRED if quantity not in found]
    if not missing:
        _refuse_repeated(headers, found.values())
        return best
    # The names of a bare table are ambiguous, so its owner is steered to the open format.
    if len(missing) == len(REQUIRED) or ("time_s" in missing and "date" not in best.find(headers)):
        best = FORMATS[0]
        missing = [quantity for quantity in REQUIRED if quantity not in best.find(headers)]
    what = " and no ".join(REQUIRED[quantity] for quantity in missing)
    wanted = ", ".join(f"'{best.headers[quantity][0]}'" for quantity in missing)
    seen = ", ".join(repr(header[:40]) for header in headers[:12] if header)
    raise UnreadableError(
        f"no {what} column was found among {seen or 'an empty header'}. "
        f"Add or rename to {wanted} ({best.name})."
    )


def _refuse_repeated(headers: list[str], used: Iterable[str]) -> None:
    plain = [plain_header(header) for header in headers]
    for header in used:
        if plain.count(plain_header(header)) > 1:
            raise UnreadableError(f"more than one column is named '{header}'. Keep one of them.")
