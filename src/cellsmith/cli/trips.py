"""`cellsmith trips`."""

import json
import math
from dataclasses import asdict
from pathlib import Path, PurePath
from typing import Annotated, Any

import typer

from cellsmith.cli import read_options as reading
from cellsmith.cli.exits import printable, tell
from cellsmith.common.columns import aligned
from cellsmith.common.errors import InputError

# For each column: its heading, its unit, the factor to that unit, and its decimals.
COLUMNS = {
    "distance_km": ("distance", "km", 1, 2),
    "duration_min": ("time", "min", 1, 2),
    "soc_used_points": ("SOC used", "points", 1, 1),
    "energy_wh_km": ("energy", "Wh/km", 1, 0),
    "ambient_c": ("ambient", "°C", 1, 1),
    "battery_c": ("battery", "°C", 1, 1),
    "traction_kwh": ("traction", "kWh", 1, 2),
    "heating_kwh": ("heating", "kWh", 1, 2),
    "cooling_kwh": ("cooling", "kWh", 1, 2),
    "recuperated_kwh": ("recup.", "kWh", 1, 2),
    "plugged_in_kwh": ("plugged", "kWh", 1, 2),
    "heating_share": ("heating", "%", 100, 1),
    "recuperation_share": ("recup.", "%", 100, 1),
}


def trips(
    files: Annotated[list[str], typer.Argument(metavar="FILE...", help="A file for each trip.")],
    as_json: Annotated[bool, reading.json_flag("trip")] = False,
    column: Annotated[
        list[str] | None,
        reading.repeated("SIGNAL=HEADER", "Name an unrecognised column, as in 'speed=v [mph]'."),
    ] = None,
    series: reading.Series = None,
) -> None:
    """Show each trip's distance, SOC and temperatures, and where its energy went."""
    from cellsmith.trips.reading import read_trip
    from cellsmith.trips.trip import summarise

    columns = _given_columns(column or [])
    rows: list[dict[str, Any]] = []
    for file in files:
        try:
            if Path(file).is_dir():
                raise InputError(f"{file}: this is a folder. Name its files, as in FOLDER/*.csv.")
            trip = read_trip(file, columns, series)
        except InputError as error:
            tell(f"Error: {error}")
            continue
        figures = {k: None if math.isnan(v) else v for k, v in asdict(summarise(trip)).items()}
        rows.append({"file": file, **figures, "warnings": list(map(str, trip.findings))})
        if as_json:
            print(json.dumps(rows[-1]))
    if rows and not as_json:
        print(_as_text(rows))
    if len(rows) < len(files):
        raise typer.Exit(InputError.exit_status)


def _given_columns(texts: list[str]) -> dict[str, str]:
    from cellsmith.trips.reading import check_labels

    columns = {}
    for text in texts:
        label, _, header = (part.strip() for part in text.partition("="))
        if not header:
            raise InputError(f"--column is '{text}'. Write it as SIGNAL=HEADER.")
        columns[label] = header
    check_labels(columns)
    return columns


def _as_text(rows: list[dict[str, Any]]) -> str:
    names = [PurePath(row["file"]).name for row in rows]
    if len(set(names)) < len(names):
        names = [row["file"] for row in rows]
    names = [printable(name).replace("\n", "\\n") for name in names]
    table = [["trip", "", *names]]
    for key, (heading, unit, factor, decimals) in COLUMNS.items():
        cells = ("-" if row[key] is None else f"{factor * row[key]:z.{decimals}f}" for row in rows)
        table.append([heading, unit, *cells])
    notes = [
        printable(f"{name}: {warning}")
        for name, row in zip(names, rows, strict=True)
        for warning in row["warnings"]
    ]
    return "\n".join([*aligned(list(zip(*table, strict=True))), *notes])
