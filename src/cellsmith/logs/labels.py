"""What a folder says of its logs: an optional `logs.csv`, and names such as `25degC`."""

import csv
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from pathlib import Path, PurePosixPath
from typing import Literal

from pydantic import Field, ValidationError

from cellsmith.common.errors import InputError, suggest
from cellsmith.common.locations import Location, is_url, joined, opened
from cellsmith.common.names import matches
from cellsmith.common.records import Record
from cellsmith.common.text import decoded

LABELS_FILE = "logs.csv"
MOST_LABELS_BYTES = 50_000_000
MOST_TITLE_LINES = 20
FOLDERS_SEARCHED = 4
# A hyphen after a letter or digit joins two words, and might or might not be a minus.
FOLDER_TEMPERATURE = re.compile(
    r"(?:^|[ _(])(n|m|neg|minus|-|−|p|\+)?(\d{1,3}(?:\.\d+)?)[ _]?(?:deg_?C|°C)(?=$|[ _)-])",
    re.IGNORECASE,
)
WILDCARD = re.compile(r"[*?[]")
HEADERS = {
    "file": ("file", "filename", "path", "log"),
    "cell": ("cell", "cellid"),
    "temperature_c": ("temperaturec", "temperature", "temperaturedegc"),
    "start_soc": ("startsoc", "startingsoc", "initialsoc", "soc"),
    "split": ("split", "role"),
}
ROLES = {"training": "train", "val": "validation", "held-out": "held_out", "held out": "held_out"}


class Label(Record):
    cell: str | None = None
    temperature_c: float | None = Field(default=None, ge=-60, le=120)
    start_soc: float | None = Field(default=None, ge=0, le=1)
    split: Literal["train", "validation", "test", "held_out"] | None = None


def read_labels(folder: Location) -> dict[str, Label] | None:
    """Read the labels by file name or pattern. None if `logs.csv` is absent, or is itself a log."""
    location = joined(folder, LABELS_FILE)
    try:
        with opened(location) as file:
            content = file.read(MOST_LABELS_BYTES)
    except (FileNotFoundError, NotADirectoryError, IsADirectoryError):
        return None
    except OSError as error:
        raise InputError(f"{location}: it cannot be opened ({error}). Check the path.") from error
    lines = decoded(content).strip().splitlines()
    above = next((at for at, line in enumerate(lines[:MOST_TITLE_LINES]) if _is_header(line)), 0)
    rows = _rows(lines[above:], location)
    fields = [_field(header) for header in (rows[0] if rows else ())]
    if "file" not in fields:
        if "split" in fields:
            raise InputError(f"{location}: it has no column named 'file'. Add one.")
        return None
    for header, field in zip(rows[0], fields, strict=True):
        if field is None and _plain(header) not in ("", "note", "notes", "comment"):
            raise InputError(f"{location}: '{header}' is not known. {suggest(header, HEADERS)}")
    labels: dict[str, Label] = {}
    for number, row in enumerate(rows[1:], start=above + 2):
        where = f"{location}, row {number}"
        given = {field: cell for field, cell in zip(fields, row, strict=False) if field and cell}
        name = given.pop("file", "").replace("\\", "/").removeprefix("./")
        if any(row[len(fields) :]) or not name or name in labels:
            raise InputError(f"{where}: give each file once, with no more cells than the header.")
        labels[name] = _label(given, where)
    return labels


def fitting_names(patterns: Iterable[str], names: Collection[str]) -> dict[str, list[str]]:
    """For each pattern, the names that it `matches`. A row for each of many files stays quick."""
    spelled: dict[str, list[str]] = {}
    for name in names:
        for spelling in {name, PurePosixPath(name).name}:
            spelled.setdefault(spelling, []).append(name)
    return {
        pattern: [name for name in names if matches(name, [pattern])]
        if WILDCARD.search(pattern)
        else spelled.get(pattern, [])
        for pattern in patterns
    }


def labels_of(names: Collection[str], labels: Mapping[str, Label]) -> dict[str, Label]:
    """Each file's label. The first row that fits and gives a value decides it, its own first."""
    rows = {name: [labels[name]] if name in labels else [] for name in names}
    for pattern, fitting in fitting_names(labels, names).items():
        for name in fitting:
            rows[name].append(labels[pattern])
    return {
        name: Label(**{k: v for label in own[::-1] for k, v in label if v is not None})
        for name, own in rows.items()
    }


def folder_temperature_c(folders: Sequence[str]) -> tuple[float, str] | None:
    """The temperature of the innermost folder that is named for one, with that name."""
    for folder in reversed(folders):
        if len(found := FOLDER_TEMPERATURE.findall(folder)) == 1:
            sign, digits = found[0]
            return float(digits) * (1 if sign.lower() in ("", "p", "+") else -1), folder
    return None


def temperature_for(label: Label, folders: Sequence[str]) -> tuple[float, str] | None:
    """The stated temperature for a log that has none, and where it is from."""
    if label.temperature_c is not None:
        return label.temperature_c, LABELS_FILE
    named = folder_temperature_c(folders)
    return named and (named[0], f"the folder name '{named[1]}'")


def stated_temperature(location: Location) -> tuple[float, str] | None:
    """The stated temperature for a file on its own, from the few folders above it."""
    text = str(location) if is_url(location) else Path(location).absolute().as_posix()
    parts = text.split("/")
    outermost = max(len(parts) - FOLDERS_SEARCHED, 3 if is_url(location) else 1)
    label = Label()
    for depth in range(len(parts) - 1, outermost - 1, -1):
        if labels := read_labels("/".join(parts[:depth]) or "/"):
            name = PurePosixPath(*parts[depth:]).as_posix()
            label = labels_of([name], labels)[name]
            break
    return temperature_for(label, parts[outermost - 1 : -1])


def _is_header(line: str) -> bool:
    """Whether a line heads the labels. A cycler's preamble may name a file, but no other field."""
    fields = set(map(_field, re.split(r"[,;\t]", line))) - {None}
    return "file" in fields and len(fields) > 1


def _rows(lines: Sequence[str], location: str) -> list[list[str]]:
    separator = max(",;\t", key=lines[0].count) if lines else ","
    try:
        rows = csv.reader(lines, delimiter=separator, skipinitialspace=True)
        return [[cell.strip() for cell in row] for row in rows if any(map(str.strip, row))]
    except csv.Error as error:
        raise InputError(f"{location}: it cannot be read as CSV ({error}).") from error


def _plain(header: str) -> str:
    return re.sub(r"[^a-z]", "", header.lower())


def _field(header: str) -> str | None:
    return next((field for field, names in HEADERS.items() if _plain(header) in names), None)


def _label(given: dict[str, str], where: str) -> Label:
    values: dict[str, object] = dict(given)
    for field in {"temperature_c", "start_soc"} & set(given):
        values[field] = given[field].replace(",", ".").replace("−", "-")
    if percent := re.fullmatch(r"(\d+(?:\.\d+)?) ?%", str(values.get("start_soc"))):
        values["start_soc"] = float(percent[1]) / 100
    if "split" in given:
        values["split"] = ROLES.get(given["split"].lower(), given["split"].lower())
    try:
        return Label.model_validate(values)
    except ValidationError as error:
        first = error.errors()[0]
        field, advice = str(first["loc"][0]), first["msg"].replace("Input", "It")
        raise InputError(f"{where}: {field} is '{given[field]}'. {advice}.") from None
