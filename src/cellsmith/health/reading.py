"""Reads cells from files.

A log holds one cell's life. NASA's battery ageing data, as the original MAT files or in their
zipped CSV form, may hold several cells.
"""

import io
import zipfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import PurePosixPath
from typing import Any

import numpy as np
import pandas as pd

from cellsmith.common.locations import Location, name_of
from cellsmith.common.text import decoded
from cellsmith.health.cell import Cell, Phase, cut_into_phases
from cellsmith.logs.gaps import DEFAULT_MAX_INTERVAL_S
from cellsmith.logs.log import SAMPLE_COLUMNS, Finding, UnreadableError, count_of, reading_of
from cellsmith.logs.options import ReadOptions
from cellsmith.logs.reading import read_log
from cellsmith.logs.tables.containers import read_tables
from cellsmith.logs.tables.matlab import is_matlab, variables_of
from cellsmith.logs.tables.packing import ZIP_MAGIC, file_content, member_content, open_zip
from cellsmith.logs.tables.table import Request
from cellsmith.logs.tables.values import to_reading
from cellsmith.logs.temperature import (
    filled_with,
    refuse_impossible_temperature,
    stand_in_temperature,
    with_stated_temperature,
)
from cellsmith.logs.timeline import put_time_in_order

ROOM_TEMPERATURE_C = 25.0

CUTOFF_V = 2.7  # NASA counts capacity down to this, whatever the discharge goes on to.
POSSIBLE_V = (1.0, 4.6)  # Of these cells.
LEAST_ROWS = 10
KINDS = ("charge", "discharge")
FIELDS = {
    "time_s": "Time",
    "voltage_v": "Voltage_measured",
    "current_a": "Current_measured",
    "temperature_c": "Temperature_measured",
}
INDEX, INDEX_COLUMNS = "metadata.csv", ("type", "battery_id", "test_id", "filename")
_OPTIONS = ReadOptions.model_validate(
    {"columns": {column.partition("_")[0]: field for column, field in FIELDS.items()}}
)


def read_cells(
    path: Location,
    options: ReadOptions | None = None,
    temperature_c: float | None = None,
    max_interval_s: float = DEFAULT_MAX_INTERVAL_S,
) -> list[Cell]:
    """Read a file's cells. If a log has no temperature, `temperature_c` is the first stand-in."""
    refuse_impossible_temperature(temperature_c)
    with reading_of(path):
        if cells := read_nasa(file_content(path)):
            return cells
    log = read_log(path, options=options, max_interval_s=max_interval_s)
    if log.samples["temperature_c"].isna().all():
        if stated := stand_in_temperature(path, temperature_c):
            log = with_stated_temperature(log, *stated)
        else:
            detail = f"it has no temperature, so {ROOM_TEMPERATURE_C:g} °C is assumed"
            log = filled_with(log, ROOM_TEMPERATURE_C, Finding("flagged", "no temperature", detail))
    return [Cell(name_of(path), tuple(cut_into_phases(log.samples)), log.findings)]


@dataclass(frozen=True)
class _Record:
    kind: Any
    samples: pd.DataFrame | None  # None if its file is absent.
    stated_ah: float
    ambient_c: float


def read_nasa(content: bytes) -> list[Cell]:
    """The cells of a file in one of NASA's forms, and none if it is in neither."""
    if is_matlab(content):
        with variables_of(content, simplify_cells=True) as variables:
            return [
                _cell(name, _mat_records(value["cycle"]))
                for name, value in variables.items()
                if isinstance(value, dict) and _is_operations(value.get("cycle"))
            ]
    if content.startswith(ZIP_MAGIC):
        archive = open_zip(content)
        members = {PurePosixPath(one.filename).name: one for one in archive.infolist()}
        if INDEX in members and b"battery_id" in (text := member_content(archive, members[INDEX])):
            return [
                _cell(str(name), _zip_records(rows, archive, members))
                for name, rows in _index(text).groupby("battery_id")
            ]
    return []


def _is_operations(value: object) -> bool:
    first = value[0] if isinstance(value, list) and value else value
    return isinstance(first, dict) and {"type", "data"} <= set(first)


def _mat_records(operations: Any) -> Iterator[_Record]:
    for one in operations if isinstance(operations, list) else [operations]:
        if one["type"] in KINDS:
            data = one["data"]
            if missing := [field for field in FIELDS.values() if field not in data]:
                raise UnreadableError(f"a {one['type']} has no {missing[0]}. Use NASA's own file.")
            columns = {name: np.ravel(data[field]).astype(float) for name, field in FIELDS.items()}
            numbers = _number(data.get("Capacity")), _number(one.get("ambient_temperature"))
            yield _Record(one["type"], pd.DataFrame(columns), *numbers)


def _index(text: bytes) -> pd.DataFrame:
    remedy = f"It needs a header with {', '.join(INDEX_COLUMNS)}, and a row for each operation."
    try:
        index = pd.read_csv(io.StringIO(decoded(text)), sep=None, engine="python", dtype=str)
        index = index.rename(columns=str.strip).dropna(how="all").apply(lambda c: c.str.strip())
        index["test_id"] = pd.to_numeric(index["test_id"])
        index["type"] = index["type"].str.lower()
        unusable = index[list(INDEX_COLUMNS)].isna().any(axis=1)
    except (ValueError, KeyError) as error:
        raise UnreadableError(f"its {INDEX} cannot be read ({error}). {remedy}") from error
    unusable |= ~index["type"].isin([*KINDS, "impedance"])
    unusable |= index.duplicated(["battery_id", "test_id"])
    if unusable.any():
        raise UnreadableError(
            f"data row {unusable.idxmax() + 1} of its {INDEX} is incomplete, repeated or of an "
            f"unknown type. {remedy}"
        )
    return index[index["type"].isin(KINDS)].sort_values("test_id")


def _zip_records(
    index: pd.DataFrame, archive: zipfile.ZipFile, members: dict[str, zipfile.ZipInfo]
) -> Iterator[_Record]:
    for row in index.to_dict("records"):
        samples = None
        if member := members.get(row["filename"]):
            try:
                tables = read_tables(member_content(archive, member), Request(_OPTIONS, ()), True)
                samples = to_reading(tables, _OPTIONS).samples[list(FIELDS)]
            except UnreadableError as error:
                raise UnreadableError(f"member '{member.filename}': {error}") from error
        numbers = _number(row.get("Capacity")), _number(row.get("ambient_temperature"))
        yield _Record(row["type"], samples, *numbers)


def _number(value: Any) -> float:
    try:
        return float(value.replace(",", ".") if isinstance(value, str) else value)
    except (TypeError, ValueError):
        return np.nan


def _cell(name: str, records: Iterable[_Record]) -> Cell:
    phases: list[Phase] = []
    findings: list[Finding] = []
    counts, absent = dict.fromkeys(KINDS, 0), dict.fromkeys(KINDS, 0)
    for record in records:
        counts[record.kind] += 1
        samples = pd.DataFrame()
        if record.samples is None:
            absent[record.kind] += 1
        else:
            samples, found = _repaired(record.samples)
            label = f"{record.kind} {counts[record.kind]}"
            findings += [Finding(f.action, f.check, f"{label}: {f.detail}") for f in found]
        phases.append(Phase(record.kind, samples, record.stated_ah, record.ambient_c))
    findings += [
        Finding("flagged", "absent", f"the archive lacks the rows of {count_of(count, kind)}")
        for kind, count in absent.items()
        if count
    ]
    return Cell(name, tuple(phases), tuple(findings), CUTOFF_V)


def _repaired(samples: pd.DataFrame) -> tuple[pd.DataFrame, list[Finding]]:
    """Drop bad rows and mend time. The format fixes units and signs, so no more is needed."""
    values = samples[list(FIELDS)].to_numpy(float)
    empty, voltage_v = ~np.isfinite(values).all(axis=1), values[:, 1]
    impossible = ~empty & ((voltage_v < POSSIBLE_V[0]) | (voltage_v > POSSIBLE_V[1]))
    findings = [
        Finding("repaired", check, f"dropped {count_of(rows.sum(), 'row')} with {check}s")
        for check, rows in (("empty value", empty), ("impossible voltage", impossible))
        if rows.any()
    ]
    kept = np.flatnonzero(~(empty | impossible))
    if len(kept) < LEAST_ROWS:
        detail = f"it has only {count_of(len(kept), 'usable row')}"
        return pd.DataFrame(), [*findings, Finding("set aside", "aborted", detail)]
    columns = dict.fromkeys(SAMPLE_COLUMNS, np.nan) | dict(zip(FIELDS, values[kept].T, strict=True))
    samples = pd.DataFrame({**columns, "segment": 0}, index=kept)
    if (np.diff(values[kept, 0]) <= 0).any():
        try:
            samples, found = put_time_in_order(samples)
        except UnreadableError as error:
            return pd.DataFrame(), [*findings, Finding("set aside", "backward time", str(error))]
        samples, findings = samples[[*SAMPLE_COLUMNS, "segment"]], [*findings, *found]
    return samples.reset_index(drop=True), findings
