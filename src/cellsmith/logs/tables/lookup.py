"""Reads a user's look-up table over SOC and temperature: an OCV curve, or a circuit's `ecm.csv`."""

import hashlib
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa

from cellsmith.common.errors import InputError
from cellsmith.common.locations import Location, name_of, opened
from cellsmith.common.records import UserFile
from cellsmith.logs.tables.layout import (
    SEPARATORS,
    SPACES,
    cells_of,
    normalised,
    without_line_quotes,
)
from cellsmith.logs.tables.numbers import read_numbers
from cellsmith.logs.tables.table import MAX_PREAMBLE_LINES, NUMBER_START, units_row
from cellsmith.logs.units import Unit, unit_of

MOST_BYTES = 20_000_000
MOST_SOC = 1.5  # A larger one is in percent.
# By the pattern of a header without its unit: the column's name in `ecm.csv`, and its unit's kind.
QUANTITIES = (
    ("soc|stateofcharge", "soc", "share"),
    ("ocv|voc|opencircuitvoltage", "ocv_v", "voltage"),
    ("temperature|temp|t", "temperature_c", "temperature"),
    (r"r(\d+)", "r{}_ohm", "resistance"),
    (r"tau(\d+)", "tau{}_s", "time"),
    (r"c(\d+)", "c{}_f", "capacitance"),
    ("hysteresis", "hysteresis_v", "voltage"),
    ("hysteresis", "hysteresis_ah", "charge"),
)
# The factors of the units that no log has.
OTHER_UNITS = {
    "share": {"%": 0.01, "percent": 0.01, "pct": 0.01, "01": 1.0, "fraction": 1.0},
    "resistance": {"ohm": 1.0, "mohm": 1e-3, "milliohm": 1e-3, "uohm": 1e-6},
    "capacitance": {"f": 1.0, "kf": 1e3},
}
LIMITS = {
    "soc": (-0.5, MOST_SOC, "Give the SOC from 0 to 1, or in percent."),
    "temperature_c": (-80.0, 150.0, "Give °C, or name the column temperature_k for kelvin."),
    "ocv_v": (
        0.5,
        5.5,
        "Give one cell's voltage: divide a pack's by its cells in series, or name the column "
        "ocv_mv for millivolts.",
    ),
}
SPELLED = str.maketrans({"ω": "ohm", "τ": "tau", "μ": "u"})


@dataclass(frozen=True)
class Lookup:
    file: UserFile
    rows: pd.DataFrame  # By line number, in the columns and units of `ecm.csv`, sorted by SOC.
    unused: tuple[str, ...]  # The headers of the other columns.


def read_lookup(location: Location, wanted: str) -> Lookup:
    """Read `soc`, `ocv_v`, any `temperature_c`, and the columns whose names fit `wanted`.

    Each point is there once, with a number in every column. Use it within `reading_of`.
    """
    content = _content(location)
    lines = without_line_quotes(normalised(content)).decode().split("\n")
    above, separator, headers = _header(lines)
    body = {at: cells_of(line, separator) for at, line in enumerate(lines[above:], above + 1)}
    if units := units_row(headers, body.get(above + 1, [])):
        headers = [
            h if _meaning(h, needs_unit=True) else f"{h} {units.get(h, '')}" for h in headers
        ]
    columns: dict[str, tuple[int, Unit]] = {}
    for place, header in enumerate(headers):
        name, unit = _meaning(header) or ("", None)
        if unit and re.fullmatch(f"soc|ocv_v|temperature_c|{wanted}", name):
            if name in columns:
                first = headers[columns[name][0]]
                raise InputError(f"both '{first}' and '{header}' may be {name}. Remove one.")
            columns[name] = place, unit
    places = [place for place, _ in columns.values()]
    texts = _texts(body, len(headers), places)
    cells = {headers[at]: pa.array(texts[at].str.rstrip("% "), pa.string()) for at in places}
    numbers = read_numbers(cells, needed=set())
    rows = pd.DataFrame(
        {name: unit.convert(numbers[headers[at]]) for name, (at, unit) in columns.items()},
        texts.index,
    )
    if rows["soc"].max() > MOST_SOC and columns["soc"][1].factor == 1:
        rows["soc"] /= 100
    elif rows["soc"].max() <= MOST_SOC / 100:  # A spreadsheet saved its percentages as fractions.
        rows["soc"] /= columns["soc"][1].factor
    for name, (at, _) in columns.items():
        low, high, fix = LIMITS.get(name, (-np.inf, np.inf, ""))
        if len(bad := rows.index[~rows[name].between(low, high)]):
            fix = "Give a number there." if np.isnan(rows[name][bad[0]]) else fix
            raise InputError(f"line {bad[0]} has {texts[at][bad[0]][:40]!r} as {name}. {fix}")
    unused = tuple(header for at, header in enumerate(headers) if header and at not in places)
    file = UserFile(name=name_of(location), sha256=hashlib.sha256(content).hexdigest())
    return Lookup(file, _each_point_once(rows), unused)


def _content(location: Location) -> bytes:
    try:
        with opened(location) as file:
            content = file.read(MOST_BYTES + 1)
    except OSError as error:
        cause = error.strerror or error
        raise InputError(f"it cannot be opened ({cause}). Check the path.") from error
    if len(content) > MOST_BYTES:
        raise InputError(f"it is over {MOST_BYTES // 10**6} MB. Give a table on a coarser grid.")
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b", b"MATLAB")):
        raise InputError("it is a workbook, a MAT file or an archive. Save the table as CSV.")
    return content


def _header(lines: Sequence[str]) -> tuple[int, str, list[str]]:
    """The number of the first line that names the SOC and the OCV, its separator and its cells."""
    for number, line in enumerate(lines[:MAX_PREAMBLE_LINES], 1):
        for separator in (*SEPARATORS, SPACES):
            headers = cells_of(line, separator)
            if {"soc", "ocv_v"} <= {found[0] for found in map(_meaning, headers) if found}:
                return number, separator, headers
    first = next((line.strip() for line in lines if line.strip()), "")
    raise InputError(
        f"no line names the columns soc and ocv_v. The first is {first[:80]!r}. Give those "
        "headers, and below them a row for each point."
    )


def _meaning(header: str, needs_unit: bool = False) -> tuple[str, Unit] | None:
    """A header's name in `ecm.csv` and its unit, whatever its case, brackets and spaces."""
    plain = unicodedata.normalize("NFKC", header).lower().translate(SPELLED)
    plain = re.sub(r"[^a-z0-9%]", "", re.sub(r"[ _]in[ _]", "", plain))
    for pattern, name, kind in QUANTITIES:
        if not (found := re.match(pattern, plain)):
            continue
        name, written = name.format(*map(int, found.groups())), plain[found.end() :]
        if factor := OTHER_UNITS.get(kind, {}).get(written.removesuffix("s")):
            return name, Unit(written, "other", factor)
        if (unit := unit_of(written)) and unit.kind == kind:
            return name, unit
        if not written and not needs_unit:
            return name, Unit("", "other")
    return None


def _texts(body: dict[int, list[str]], width: int, places: Sequence[int]) -> pd.DataFrame:
    """The cells by line and place. A line with no number in `places` is a note or a heading."""
    rows = {}
    for line, cells in body.items():
        filled = (cells + [""] * width)[:width]
        if any(NUMBER_START.match(filled[place]) for place in places):
            if any(cells[width:]):
                raise InputError(
                    f"line {line} has more cells than the header's {width}. Save it with decimal "
                    "points, or with semicolons between the cells."
                )
            rows[line] = filled
    if not rows:
        raise InputError("it has a header but no rows of numbers. Export it again.")
    return pd.DataFrame.from_dict(rows, orient="index")


def _each_point_once(rows: pd.DataFrame) -> pd.DataFrame:
    axes = [axis for axis in ("soc", "temperature_c") if axis in rows]
    # A sum of steps, such as 0.30000000000000004, is the same knot as 0.3.
    rows = rows.round(dict.fromkeys(axes, 9)).drop_duplicates().sort_values(axes)
    if len(twice := rows.index[rows.duplicated(axes, keep=False)]):
        first, second = sorted(twice[:2])
        raise InputError(
            f"lines {first} and {second} give different values for one point, at an SOC of "
            f"{rows['soc'][first]:g}. Keep one. If they are a charge's and a discharge's, give "
            "their mean, and if they are of two temperatures, add the column temperature_c."
        )
    if rows["soc"].nunique() < 2:
        raise InputError("it has only one SOC. Give a row for each of two or more.")
    if rows["ocv_v"].iloc[-1] <= rows["ocv_v"].iloc[0]:
        raise InputError(
            "its OCV does not rise with the SOC. If that column is the depth of discharge, give "
            "1 less it, so that a full cell has 1."
        )
    return rows
