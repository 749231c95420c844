"""Gives a table its test time, step time and wall clock, from whichever columns it has."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
import pyarrow as pa

from cellsmith.common.arrays import FloatArray
from cellsmith.logs.headers import Column
from cellsmith.logs.log import Finding, UnreadableError, count_of
from cellsmith.logs.options import ReadOptions
from cellsmith.logs.tables.dates import choose_reading, date_readings, is_date
from cellsmith.logs.tables.durations import is_duration, read_durations, without_wraps
from cellsmith.logs.tables.numbers import as_text, is_text
from cellsmith.logs.tables.table import Cells, Table
from cellsmith.logs.units import SECONDS_PER_DAY

LATEST_CLOCK_S = 1e10  # In the year 2286. Unix time in milliseconds lies far beyond it.
UNIX_RANGE_S = (6e8, 4e9)  # From 1989 to 2096. No test runs that long.
TICKS_PER_SECOND = {"s": 1.0, "ms": 1e3, "us": 1e6, "ns": 1e9}
# The first of January 1970 as Excel and as MATLAB count days.
SERIAL_EPOCHS = (25569.0, 719529.0)
MAX_SHARED_STAMPS = 0.3
MAX_CLEAR_STEP_S = SECONDS_PER_DAY


@dataclass
class Times:
    time_s: FloatArray
    clock_s: FloatArray
    other_clock_s: FloatArray
    step_time_s: FloatArray | None = None
    unit_stated: bool = True
    understood: dict[str, str] = field(default_factory=dict)
    findings: list[Finding] = field(default_factory=list)


@dataclass(frozen=True)
class _Source:
    column: Column
    kind: Literal["number", "duration", "date"]
    readings: list[FloatArray]  # In seconds, but for numbers of no stated unit.

    @property
    def values(self) -> FloatArray:
        return self.readings[0]

    @property
    def unit_stated(self) -> bool:
        return self.kind != "number" or self.column.unit is not None

    def __str__(self) -> str:
        spelled = {"duration": "as h:mm:ss", "date": "as dates"}.get(self.kind)
        return f"'{self.column.name}', {spelled}" if spelled else str(self.column)


def is_clock(cells: Cells) -> bool:
    """Whether a column of times holds anything but plain numbers."""
    if not is_text(cells):
        return pa.types.is_temporal(cells.type)
    text = as_text(cells)
    return is_duration(text) or is_date(text)


def read_times(table: Table, numbers: Mapping[str, FloatArray], options: ReadOptions) -> Times:
    found = table.found
    nothing = np.broadcast_to(np.nan, table.rows)
    times = Times(nothing, nothing, nothing)
    time, step = (
        _source(column, table, numbers) if (column := found.first(role)) else None
        for role in ("time", "step_time")
    )
    walls = [s for c in found.columns.get("date", ()) if (s := _source(c, table, numbers))]
    if time and (time.kind == "date" or _unix_s(time) is not None or _counts_days(time)):
        walls.insert(0, time)
        time = None
    time, date = _wall_clock(time, walls, times)
    if step and step.kind != "date":
        times.step_time_s = step.values

    if time:
        _from_test_time(times, time)
    elif options.interval_s:
        times.time_s = np.arange(table.rows) * options.interval_s
        times.understood["time"] = f"a row every {options.interval_s:g} s, as given"
    if date:
        clock_s, other_s = choose_reading(date.readings, times.time_s)
        # Dates are kept to the second wherever another column has the time.
        whole = date.kind == "date" and "time" in times.understood
        times.clock_s, times.other_clock_s = (
            np.floor(seconds) if whole else seconds for seconds in (clock_s, other_s)
        )
        times.understood["date"] = f"'{date.column.name}'"
    elif (column := found.first("date")) and not (time and time.column == column):
        detail = f"column '{column.name}' is not read as dates, so the log has no wall clock"
        times.findings.append(Finding("flagged", "unread dates", detail))

    if "time" not in times.understood:
        _without_test_time(times, date, step, found.first("time") or found.first("date"))
    elif step and step.unit_stated != times.unit_stated:
        times.step_time_s = None  # The two could not be compared.
    return times


def _source(column: Column, table: Table, numbers: Mapping[str, FloatArray]) -> _Source | None:
    """None for a column with nothing readable."""
    cells = table.columns[column.name]
    if column.name in numbers:
        source = _Source(column, "number", [column.convert(numbers[column.name])])
    elif is_text(cells):
        text = as_text(cells)
        if is_duration(text):
            source = _Source(column, "duration", [read_durations(text, column)])
        else:
            source = _Source(column, "date", date_readings(text))
    else:
        if pa.types.is_date(cells.type):
            cells = cells.cast(pa.timestamp("ms"), safe=False)
        elif pa.types.is_time(cells.type):
            cells = cells.cast(pa.time64("ns"))
        ticks = cells.cast(pa.int64()).to_numpy(zero_copy_only=False)
        seconds = ticks / TICKS_PER_SECOND[cells.type.unit]
        source = _Source(
            column, "date" if pa.types.is_timestamp(cells.type) else "duration", [seconds]
        )
    return source if source.readings and not np.isnan(source.values).all() else None


def _typical(values: FloatArray) -> float:
    some = values[:: max(1, len(values) // 200)]
    return float(np.nanmedian(values if np.isnan(some).all() else some))


def _unix_s(source: _Source) -> FloatArray | None:
    if source.kind != "number":
        return None
    typical = _typical(source.values)
    for ticks in [1.0] if source.column.unit else TICKS_PER_SECOND.values():
        if UNIX_RANGE_S[0] < typical / ticks < UNIX_RANGE_S[1]:
            return source.values / ticks
    return None


def _counts_days(source: _Source) -> bool:
    """A spreadsheet's date: as seconds its rows would be under 4 ms apart, and at no round rate."""
    if source.unit_stated or len(source.values) < 2:
        return False
    typical_s = [(_typical(source.values) - epoch) * SECONDS_PER_DAY for epoch in SERIAL_EPOCHS]
    if not any(UNIX_RANGE_S[0] < seconds < UNIX_RANGE_S[1] for seconds in typical_s):
        return False
    steps = np.diff(source.values)
    step_ms = 1000 * float(np.median(steps[steps > 0])) if (steps > 0).any() else 0.0
    return 0 < step_ms < 4 and not (step_ms > 0.9 and abs(step_ms - round(step_ms)) < 1e-3)


def _wall_clock(
    time: _Source | None, walls: list[_Source], times: Times
) -> tuple[_Source | None, _Source | None]:
    """The test time and the dates. A column named as one of them often holds the other."""
    dates = []
    for wall in walls:
        if wall.kind == "date":
            dates.append(wall)
        elif wall.kind == "number" and (clock_s := _numeric_clock_s(wall, time, times)) is not None:
            dates.append(_Source(wall.column, "number", [clock_s]))
    clocks = [wall for wall in walls if wall.kind == "duration"]
    for date in dates:
        if np.nanmax(date.values % SECONDS_PER_DAY) > 0:
            return time, date
    for clock in [*clocks, *([time] if time and time.kind == "duration" else [])]:
        if dates and _is_time_of_day(clock.values, dates[0].values):
            readings: list[FloatArray] = [day_s + clock.values for day_s in dates[0].readings]
            name = f"{dates[0].column.name}' and '{clock.column.name}"
            return None if clock is time else time, _Source(Column(name), "date", readings)
    # A "Timestamp" that counts from the logger's start is a test time.
    counts = [wall for wall in walls if wall.kind == "number" and not dates]
    return next(iter([*([time] if time else []), *clocks, *counts]), None), None


def _numeric_clock_s(wall: _Source, time: _Source | None, times: Times) -> FloatArray | None:
    clock_s = _unix_s(wall)
    if clock_s is None and time and _is_in_milliseconds(wall.values, time.values):
        clock_s = wall.values / 1000
        times.findings.append(
            Finding("repaired", "clock unit", "read its Unix time as milliseconds")
        )
    if clock_s is None and "unix" in wall.column.name.lower():
        clock_s = wall.values
    may_be_days = time or "dat" in wall.column.name.lower() or _counts_days(wall)
    if clock_s is None and not wall.column.unit and may_be_days:
        for epoch in SERIAL_EPOCHS:
            seconds = np.round((wall.values - epoch) * SECONDS_PER_DAY, 3)
            if UNIX_RANGE_S[0] < _typical(seconds) < UNIX_RANGE_S[1]:
                # Seconds of this size would go up as fast as the test time.
                span = np.nanmax(wall.values) - np.nanmin(wall.values)
                if not time or span < (np.nanmax(time.values) - np.nanmin(time.values)) / 10:
                    clock_s = seconds
    if clock_s is None or not (real := np.abs(clock_s) < LATEST_CLOCK_S).any():
        return None
    return np.where(real, clock_s, np.nan)


def _is_in_milliseconds(clock: FloatArray, time_s: FloatArray) -> bool:
    """Too late for a date in seconds, and running a thousand times as fast as the test time."""
    if len(clock) < 2 or not (clock > LATEST_CLOCK_S).any():
        return False
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        rate = np.diff(clock) / np.diff(time_s)
    return bool(((rate > 500) & (rate < 2000)).mean() > 0.5)


def _is_time_of_day(clock_s: FloatArray, day_s: FloatArray) -> bool:
    """A test time would start near zero, or run straight on where the date changes."""
    if np.nanmax(clock_s) >= SECONDS_PER_DAY:
        return False
    steps_s = np.diff(clock_s)[np.abs(np.diff(day_s)) > 0]
    if len(steps_s):
        return not ((steps_s >= 0) & (steps_s < 600)).all()
    return bool(np.nanmin(clock_s) > 600)


def _from_test_time(times: Times, time: _Source) -> None:
    times.time_s, times.unit_stated = time.values, time.unit_stated
    times.understood["time"] = str(time)
    if time.kind == "duration":
        times.time_s, wraps = without_wraps(time.values)
        if wraps:
            detail = (
                f"its clock goes round to zero {count_of(wraps, 'time')}: counted on from there"
            )
            times.findings.append(Finding("repaired", "time of day", detail))


def _without_test_time(
    times: Times, date: _Source | None, step: _Source | None, column: Column | None
) -> None:
    steps_s = np.diff(times.clock_s)
    coarse = len(steps_s) > 0 and np.mean(steps_s == 0) > MAX_SHARED_STAMPS
    if step and times.step_time_s is not None and (date is None or coarse or _is_finer(step, date)):
        times.unit_stated = step.unit_stated
        times.understood["time"] = f"the step time {step}"
        return
    if date is None:
        name = f"column '{column.name}'" if column else "its time column"
        raise UnreadableError(
            f"{name} holds no numbers or times of day. Name another with --column time=HEADER, "
            "or give the seconds between its rows with --interval-s."
        )
    if step and not step.unit_stated:
        times.step_time_s = None
    _refuse_unclear_order(date, times.clock_s)
    # A float holds a date to a tenth of a microsecond, and the rest is noise.
    times.time_s = np.round(times.clock_s - np.nanmin(times.clock_s), 6)
    times.understood["time"] = f"the dates in '{date.column.name}'"


def _is_finer(step: _Source, date: _Source) -> bool:
    """Whole seconds would distort rows that the step time puts a second or less apart."""
    steps_s = np.diff(step.values)
    quick = np.mean((steps_s > 0) & (steps_s < 0.95)) > 0.05 if len(steps_s) else False
    return bool(step.unit_stated and quick and not np.nanmax(date.values % 1))


def _refuse_unclear_order(date: _Source, clock_s: FloatArray) -> None:
    """Day and month may be swapped, and change a jump in time that no steady row bears out."""
    for other_s in date.readings:
        differs = np.abs(np.diff(other_s) - np.diff(clock_s)) > 1
        if differs.any() and (np.abs(np.diff(clock_s)[differs]) > MAX_CLEAR_STEP_S).all():
            raise UnreadableError(
                f"column '{date.column.name}' does not tell day from month, which changes the "
                f"time at data row {differs.argmax() + 2:,}. Export dates as year-month-day."
            )
