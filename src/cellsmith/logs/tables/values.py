"""Turns a file's tables into one `Reading`, in the project's units."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Literal

import numpy as np
import pandas as pd

from cellsmith.common.arrays import FloatArray
from cellsmith.logs import repairs, scales
from cellsmith.logs.cleaning import Reading
from cellsmith.logs.headers import TIME_ROLES, Column
from cellsmith.logs.log import SAMPLE_COLUMNS, Finding, UnreadableError
from cellsmith.logs.options import ReadOptions
from cellsmith.logs.tables import currents
from cellsmith.logs.tables.numbers import read_numbers
from cellsmith.logs.tables.table import Table, refuse_oversize, with_rows
from cellsmith.logs.tables.times import is_clock, read_times
from cellsmith.logs.vocabulary import Role

COLUMN_OF: dict[Role, str] = {
    "voltage": "voltage_v",
    "current": "current_a",
    "temperature": "temperature_c",
    "counter": "counter_ah",
    "charged": "charged_ah",
    "discharged": "discharged_ah",
    "throughput": "throughput_ah",
}
# Beyond these in any of the units in use, a sensor is not connected.
SENSOR_RANGE_C = (-100.0, 1000.0)


@dataclass
class _Part:
    """One table's numbers, before the sign and the counters are settled over all of them."""

    values: dict[str, FloatArray]
    cells: dict[str, FloatArray]
    understood: dict[str, str]
    unstated: set[str]
    findings: list[Finding]


def to_reading(tables: Sequence[Table], options: ReadOptions) -> Reading:
    tables = with_rows(tables)
    refuse_oversize(sum(table.rows for table in tables), max(len(t.columns) for t in tables))
    parts = [_read_part(table, options) for table in tables]
    whole = parts[0] if len(parts) == 1 else _joined(parts, tables)
    values = whole.values
    sign_from = _settle_sign(whole, tables[0], options)
    _settle_counter(whole, sign_from == "format", "counter" in options.columns)

    nothing = np.broadcast_to(np.nan, len(values["time_s"]))
    columns = {name: values.get(name, nothing) for name in SAMPLE_COLUMNS}
    columns |= {name: values[name] for name in ("run", "step_time_s") if name in values}
    writable = {name: np.require(column, requirements="W") for name, column in columns.items()}
    samples = pd.DataFrame(writable, copy=False)
    return Reading(
        tables[0].found.format.name,
        samples,
        tuple(dict.fromkeys(whole.findings)),
        whole.understood,
        pd.DataFrame(whole.cells) if whole.cells else None,
        sign_from,
        frozenset(whole.unstated & set(SAMPLE_COLUMNS)),
        run_names=_run_names(parts, tables),
    )


def _run_names(parts: Sequence[_Part], tables: Sequence[Table]) -> tuple[str, ...]:
    """A run that goes on through several sheets is named for the first."""
    begins = [True, *(not _goes_on(before, after) for before, after in pairwise(parts))]
    return tuple(table.name for table, is_first in zip(tables, begins, strict=True) if is_first)


def _read_part(table: Table, options: ReadOptions) -> _Part:
    found = table.found
    numbers = _numbers_of(table)
    unpacked = scales.unpack_dates(numbers, found)
    times = read_times(table, numbers, options)
    part = _Part(
        {"time_s": times.time_s, "clock_s": times.clock_s, "other_clock_s": times.other_clock_s},
        {cell.name: cell.convert(numbers[cell.name]) for cell in found.cells},
        times.understood,
        set() if times.unit_stated else {"time_s"},
        [*table.findings, *found.findings, *unpacked, *times.findings],
    )
    if times.step_time_s is not None:
        part.values["step_time_s"] = times.step_time_s
    for role, name in COLUMN_OF.items():
        if column := _first_with_readings(role, found.columns.get(role, ()), numbers):
            part.values[name] = column.convert(numbers[column.name])
            part.understood[role] = str(column)
            part.unstated |= set() if column.unit else {name}
    if (ece := found.counter_electrode) and not np.isnan(numbers[ece.name]).all():
        part.values["voltage_v"] = part.values["voltage_v"] - ece.convert(numbers[ece.name])
        part.understood["voltage"] += f", less {ece}"
    if (spare := found.spare_voltage) and "voltage_v" not in part.values:
        _replace_impossible_cells(part, spare, numbers[spare.name])
    if part.cells:
        _add_cells(part, found.cells)
    for column in found.columns.get("direction", ()):
        given = "direction" in options.columns
        direction = currents.read_directions(table.columns[column.name], given)
        if direction.any():
            part.values["direction"], part.understood["direction"] = direction, column.name
            break
        if given and np.nan_to_num(part.values["current_a"]).any():
            raise UnreadableError(
                f"column '{column.name}' names no direction. It needs words such as 'charge' and "
                "'discharge', or C and D, or 1 and -1."
            )
    return _without_blank_rows(part)


def _numbers_of(table: Table) -> dict[str, FloatArray]:
    found = table.found
    numeric = [c.name for role in COLUMN_OF for c in found.columns.get(role, ())]
    numeric += [cell.name for cell in (*found.cells, *found.other_voltages)]
    timed = [c.name for role in TIME_ROLES for c in found.columns.get(role, ())]
    numeric += [name for name in timed if not is_clock(table.columns[name])]
    needed = {
        c.name for r in ("time", "voltage", "current", "temperature") if (c := found.first(r))
    }
    return read_numbers({name: table.columns[name] for name in numeric}, needed)


def _first_with_readings(
    role: Role, columns: Sequence[Column], numbers: Mapping[str, FloatArray]
) -> Column | None:
    """Cyclers export a column for every sensor, connected or not."""
    filled = [column for column in columns if not np.isnan(numbers[column.name]).all()]
    if columns and not filled and role in ("voltage", "current"):
        raise UnreadableError(f"column '{columns[0].name}' holds no numbers. Export it again.")
    if role == "temperature" and len(filled) > 1:
        for column in filled:
            values = numbers[column.name]
            if (
                np.nanmax(np.abs(values))
                and SENSOR_RANGE_C[0] < np.nanmedian(values) < SENSOR_RANGE_C[1]
            ):
                return column
    return filled[0] if filled else None


def _replace_impossible_cells(part: _Part, spare: Column, readings: FloatArray) -> None:
    """A BMS exports a column for every cell, even if it measures none of them."""
    volts = np.column_stack(list(part.cells.values()))
    volts = volts * scales.voltage_factor(volts)
    possible = ((volts > 0) & (volts <= repairs.CELL_VOLTAGE_RANGE_V[1])).any(axis=1)
    if possible.sum() > 0.5 * np.isfinite(volts).any(axis=1).sum() or np.isnan(readings).all():
        return
    detail = f"read '{spare.name}', since its {len(part.cells)} cell voltages are impossible"
    part.findings.append(Finding("repaired", "impossible cell voltage", detail))
    part.cells = {}
    part.values["voltage_v"], part.understood["voltage"] = spare.convert(readings), str(spare)
    part.unstated |= set() if spare.unit else {"voltage_v"}


def _add_cells(part: _Part, cells: Sequence[Column]) -> None:
    part.understood["cells"] = f"{len(cells)}, from '{cells[0].name}' to '{cells[-1].name}'"
    if "voltage_v" in part.values:
        return
    volts = np.column_stack(list(part.cells.values()))
    if np.isnan(volts).all():
        raise UnreadableError("its cell voltages hold no numbers. Export it again.")
    stated = all(cell.unit for cell in cells)
    with np.errstate(invalid="ignore"):
        part.values["voltage_v"] = np.nansum(volts, axis=1) / np.isfinite(volts).sum(axis=1)
    part.understood["voltage"] = f"the mean of {len(cells)} cells"
    part.unstated |= set() if stated else {"voltage_v"}


def _without_blank_rows(part: _Part) -> _Part:
    """Spreadsheets leave empty rows, which lose nothing and take no time."""
    blank = np.isnan(part.values["current_a"])
    if not blank.any():
        return part
    counted = part.understood["time"].startswith("a row every")
    for name, column in part.values.items():
        if name != "direction" and not (counted and name == "time_s"):
            blank &= np.isnan(column)
    values = {name: column[~blank] for name, column in part.values.items()}
    if counted:
        values["time_s"] = part.values["time_s"][: len(values["time_s"])]
    cells = {name: column[~blank] for name, column in part.cells.items()}
    return replace(part, values=values, cells=cells)


def _joined(parts: Sequence[_Part], tables: Sequence[Table]) -> _Part:
    first = parts[0]
    for part, table in zip(parts, tables, strict=True):
        shared = part.values.keys() & first.values.keys()
        same_sign = table.found.format.positive_current == tables[0].found.format.positive_current
        same_cells = part.cells.keys() == first.cells.keys()
        if (part.unstated ^ first.unstated) & shared or not same_sign or not same_cells:
            raise UnreadableError(
                "its runs or sheets differ in format. Choose one with --sheet, or split the file."
            )
    if all(part.understood["time"].startswith("the dates") for part in parts):
        start_s = np.nanmin(first.values["clock_s"])
        for part in parts[1:]:
            part.values["time_s"] = (
                part.values["time_s"] + np.nanmin(part.values["clock_s"]) - start_s
            )
    for (before, part), table in zip(pairwise(parts), tables[1:], strict=True):
        if table.is_own_run and _goes_on(before, part):  # A run is told by a time that falls.
            starts_s = [np.fmin.reduce(one.values["time_s"]) for one in (before, part)]
            part.values["time_s"] = part.values["time_s"] - starts_s[1] + starts_s[0]
    lengths = [len(part.values["time_s"]) for part in parts]
    values = {
        name: np.concatenate(
            [
                part.values.get(name, np.full(length, 0.0 if name == "direction" else np.nan))
                for part, length in zip(parts, lengths, strict=True)
            ]
        )
        for name in {name: None for part in parts for name in part.values}
    }
    # A long test goes on in the next sheet, or below a repeated header.
    goes_on = [_goes_on(before, after) for before, after in pairwise(parts)]
    values["run"] = np.repeat(np.cumsum([0, *np.logical_not(goes_on)]), lengths)
    understood = {key: text for part in reversed(parts) for key, text in part.understood.items()}
    if names := list(Counter(table.name for table in tables if table.name)):
        understood["sheets"] = ", ".join(map(repr, names))
    return _Part(
        values,
        {name: np.concatenate([part.cells[name] for part in parts]) for name in first.cells},
        understood,
        set().union(*(part.unstated for part in parts)),
        [finding for part in parts for finding in part.findings],
    )


def _goes_on(before: _Part, after: _Part) -> bool:
    for name in ("time_s", "clock_s"):
        earlier, later = (p.values[name][np.isfinite(p.values[name])] for p in (before, after))
        if len(earlier) and len(later):
            return bool(later[0] >= earlier[-1])
    return False


def _settle_sign(part: _Part, table: Table, options: ReadOptions) -> Literal["format", "unknown"]:
    current_a, known = part.values["current_a"], table.found.format
    name = part.understood.pop("direction", "")
    labelled = None
    if name:
        direction = part.values["direction"]
        voltage_v = part.values.get("voltage_v", np.full(len(current_a), np.nan))
        # Junk would pass for the only load. It is put back, to be dropped with a finding.
        junk = repairs.current_codes(current_a) | repairs.junk_currents(current_a, voltage_v)
        sound_a = np.where(junk, np.nan, current_a)
        part.findings += currents.check_directions(sound_a, direction, voltage_v, name)
        if labelled := currents.signed_by_direction(sound_a, direction, name):
            labelled = np.where(junk, current_a, labelled[0]), labelled[1]
    unsigned = labelled is not None and "no sign" in labelled[1]
    does = options.positive_current or known.positive_current
    if does and (labelled is None or (options.positive_current and not unsigned)):
        source = "as given" if options.positive_current else "as the format has it"
        signed_a = current_a if does == "charges" else 0.0 - current_a
        labelled = signed_a, f"positive current {does}, {source}"
    if labelled is None:
        return "unknown"
    part.values["current_a"], part.understood["sign"] = labelled
    return "format"


def _settle_counter(part: _Part, sign_known: bool, given: bool) -> None:
    values, understood = part.values, part.understood
    sources = {role: understood.pop(role, "") for role in ("charged", "discharged", "throughput")}
    if "counter_ah" in values:
        if given:
            values["counter_ah"] = currents.net_of_any(values["counter_ah"], values["current_a"])
    elif sources["charged"] and sources["discharged"]:
        charged_ah, discharged_ah = (
            currents.counted_on(values[name]) for name in ("charged_ah", "discharged_ah")
        )
        values["counter_ah"] = charged_ah - discharged_ah
        understood["counter"] = f"{sources['charged']}, less {sources['discharged']}"
        part.unstated |= {"counter_ah"} if "charged_ah" in part.unstated else set()
    elif sources["throughput"] and sign_known:
        values["counter_ah"] = currents.net_of_throughput(
            values["throughput_ah"], values["current_a"]
        )
        understood["counter"] = f"{sources['throughput']}, with the current's sign"
        part.unstated |= {"counter_ah"} if "throughput_ah" in part.unstated else set()
