"""Turns a recording's signals into the rows of a log, one for each sample of the current.

Signals at other rates are held forward, never looking ahead, and what stays empty is recorded.
"""

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from cellsmith.common.arrays import FloatArray
from cellsmith.logs.cleaning import Reading
from cellsmith.logs.log import SAMPLE_COLUMNS, Finding, UnreadableError, count_of
from cellsmith.logs.options import ReadOptions
from cellsmith.logs.units import unit_of
from cellsmith.logs.vehicles import choosing
from cellsmith.logs.vehicles.limits import check_held
from cellsmith.logs.vehicles.recording import Recording, Runs, Series, Signal, labelled, listed

SILENT_AFTER_INTERVALS = 10
RECENT_INTERVALS = 15
MIN_HOLD_S = 5.0
FIRST_HOLD_S = 60.0  # Until its second sample, nothing tells how often a signal comes.

# One placeholder among a hundred cells would hide in their mean, so each is checked before it.
POSSIBLE = {"voltage": (0.1, 6.0), "temperature": (-60.0, 150.0)}
LEAST_PACK_CELL_V = 2.0
UNWIRED_SENSOR_C = (-40.0, -50.0)  # What a raw zero means in the usual encodings.
_USUAL_UNITS = {"current": "A", "voltage": "V", "temperature": "degC"}
_REASONS = {
    "before first sample": "before the first sample of",
    "silent signal": "after a long silence of",
    "invalid samples": "for values marked as not valid, or impossible, in",
}

_COLUMNS = {"current": "current_a", "voltage": "voltage_v", "temperature": "temperature_c"}


@dataclass(frozen=True)
class Held:
    values: FloatArray
    early_rows: int  # Before the signal's first sample in their run.
    silent_rows: int
    invalid_rows: int


def held_forward(series: Series, rows_s: FloatArray, runs: Runs) -> Held:
    """The latest sample at or before each row, or NaN if there is none or it is too old."""
    if len(series.time_s) == 0:
        return Held(np.full(len(rows_s), np.nan), len(rows_s), 0, 0)
    following = np.searchsorted(series.time_s, rows_s, side="right")
    latest = np.maximum(following - 1, 0)
    sampled_s = series.time_s[latest]
    early = (following == 0) | (runs.at(sampled_s) != runs.at(rows_s))
    silent = ~early & (rows_s - sampled_s > _hold_s(series.time_s)[latest])
    values = np.where(early | silent, np.nan, series.values[latest])
    invalid = np.isnan(values) & ~early & ~silent
    return Held(values, int(early.sum()), int(silent.sum()), int(invalid.sum()))


def _hold_s(time_s: FloatArray) -> FloatArray:
    """How long each sample stands, judged only from the intervals that came before it."""
    intervals_s = pd.Series(time_s).diff()
    usual_s = intervals_s.where(intervals_s > 0).rolling(RECENT_INTERVALS, min_periods=1).median()
    hold_s = (SILENT_AFTER_INTERVALS * usual_s).clip(lower=MIN_HOLD_S)
    return hold_s.fillna(FIRST_HOLD_S).to_numpy()


class Rows:
    def __init__(self, current: Signal, runs: Runs) -> None:
        series = _loaded(current, "current")
        if not np.isfinite(series.values).any():
            raise UnreadableError(
                f"{current.label} has no valid sample. Name another with --column current=SIGNAL."
            )
        self.time_s, self.runs = series.time_s, runs
        self.current_a = series.values
        self._empty: dict[str, dict[str, int]] = defaultdict(dict)
        self._unused: list[str] = []
        self._unread_flags = {current.unread_flag}
        self._note("invalid samples", current, int(np.isnan(series.values).sum()))

    def column(self, signal: Signal, quantity: str) -> FloatArray:
        return self._held(signal, _loaded(signal, quantity))

    def columns(self, signals: Sequence[Signal], quantity: str) -> pd.DataFrame:
        """The signals that ever have a possible value. A DBC often lists more than are fitted."""
        check_held(len(self.time_s), len(signals))
        table, labels = np.empty((len(signals), len(self.time_s))), list[str]()
        low, high = POSSIBLE[quantity]
        for signal in signals:
            series = _loaded(signal, quantity)
            values = series.values
            if quantity == "voltage" and not choosing.unit_text(signal):
                values = np.where(values > high, values / 1000, values)  # Millivolts.
            possible = (values >= low) & (values <= high)
            unwired = len(signals) > 1 and np.isin(values[possible], UNWIRED_SENSOR_C).all()
            if unwired or not possible.any():
                self._unused.append(signal.label)
                continue
            checked = Series(series.time_s, np.where(possible, values, np.nan))
            table[len(labels)] = self._held(signal, checked)
            labels.append(signal.label)
        return pd.DataFrame(table[: len(labels)].T, columns=labels, copy=False)

    def findings(self) -> list[Finding]:
        findings = []
        if self._unused:
            detail = f"left out signals that never have a usable value: {listed(self._unused)}"
            findings.append(Finding("repaired", "unused signals", detail))
        if flags := sorted(self._unread_flags - {""}):
            detail = (
                f"took no notice of {listed(flags, most=4)}. Give each a value table in the DBC "
                'that says which code is which, such as 0 "Invalid" 1 "Valid".'
            )
            findings.append(Finding("flagged", "validity flag", detail))
        for check, rows in self._empty.items():
            count = ("up to " if len(rows) > 1 else "") + count_of(max(rows.values()), "row")
            detail = f"left {count} empty {_REASONS[check]} {listed(list(rows), most=4)}"
            findings.append(Finding("repaired", check, detail))
        return findings

    def _held(self, signal: Signal, series: Series) -> FloatArray:
        self._unread_flags.add(signal.unread_flag)
        held = held_forward(series, self.time_s, self.runs)
        self._note("before first sample", signal, held.early_rows)
        self._note("silent signal", signal, held.silent_rows)
        self._note("invalid samples", signal, held.invalid_rows)
        return held.values

    def _note(self, check: str, signal: Signal, rows: int) -> None:
        if rows:
            self._empty[check][signal.label] = rows


def is_of_one_cell(signal: Signal, series: int = 1) -> bool:
    values = _loaded(signal, "voltage").values / series
    live = values[values > POSSIBLE["voltage"][0]]
    # A 12 V battery's voltage, shared among a pack's cells, would pass for a flat cell's.
    least_v = LEAST_PACK_CELL_V if series > 1 else 0.0
    return len(live) > 0 and bool(least_v <= np.median(live) <= POSSIBLE["voltage"][1])


def _loaded(signal: Signal, quantity: str) -> Series:
    """Load a signal in the project's unit, or as it is if the file states none."""
    series, written = signal.load(), choosing.unit_text(signal)
    if not written:
        return series
    unit = unit_of(written)
    if unit is None or unit.kind != quantity:
        option = "--cell-columns " if choosing.is_cell_voltage(signal) else f"--column {quantity}="
        raise UnreadableError(
            f"{signal.label} is in [{written}], which is no known unit of {quantity}. Give its "
            f'unit, as in {option}"{choosing.family(signal)} [{_USUAL_UNITS[quantity]}]".'
        )
    return Series(series.time_s, unit.convert(series.values))


@dataclass(frozen=True)
class _Column:
    values: FloatArray
    signals: Sequence[Signal]  # Of which it is the mean.
    checked: bool = False  # Against what is possible in the project's unit.

    @property
    def unit_known(self) -> bool:
        return self.checked or all(map(choosing.unit_text, self.signals))

    def __str__(self) -> str:
        first, last = self.signals[0], self.signals[-1]
        unit = f"[{choosing.unit_text(first) or 'no unit'}]"
        if len(self.signals) == 1:
            return f"{first.label} {unit}"
        return f"the mean of {len(self.signals)} signals, {first.label} to {last.label} {unit}"


def assembled(recording: Recording, options: ReadOptions, ignored: Collection[str]) -> Reading:
    if others := sorted(options.columns.keys() - _COLUMNS.keys()):
        unused = [Finding("flagged", "unused option", f"a vehicle log has no {others[0]} column")]
    else:
        unused = []
    signals = labelled(recording.signals)
    current = choosing.current(signals, options)
    rows = Rows(current, recording.runs)
    nearby = labelled(choosing.beside(current, signals))

    def among(*wanted: str | None) -> list[Signal]:
        """A name that states its bus may mean a copy on another."""
        return signals if any(":" in (name or "") for name in wanted) else nearby

    sign = -1.0 if options.positive_current == "discharges" else 1.0
    columns = {"current": _Column(sign * rows.current_a + 0.0, [current])}
    cell_voltages = None
    if "voltage_v" not in ignored:
        candidates = among(options.columns.get("voltage"), options.cell_columns, options.cell)
        columns["voltage"], cell_voltages = _voltage(rows, candidates, options)
    if "temperature_c" not in ignored:
        sensors = choosing.temperatures(among(options.columns.get("temperature")), options)
        if temperature := _temperature(rows, sensors):
            columns["temperature"] = temperature
        elif any(choosing.might_be("temperature", signal) for signal in nearby):
            detail = f"read no temperature. {choosing.offer('temperature', nearby)}"
            unused.append(Finding("flagged", "no temperature", detail))

    understood = {"time": f"the samples of {current.label} [s]"}
    understood |= {quantity: str(column) for quantity, column in columns.items()}
    if options.positive_current:
        understood["sign"] = f"positive current {options.positive_current}, as given"
    return Reading(
        recording.format,
        _samples(recording, rows, columns),
        (*recording.findings, *rows.findings(), *unused),
        understood,
        cell_voltages,
        sign_from="format" if options.positive_current else "unknown",
        unstated_units=frozenset(_COLUMNS[q] for q, c in columns.items() if not c.unit_known),
        held_forward=True,
    )


def _voltage(
    rows: Rows, signals: Sequence[Signal], options: ReadOptions
) -> tuple[_Column, pd.DataFrame | None]:
    cells = choosing.cells(signals, options)
    table = rows.columns(cells, "voltage")
    fitted = [cell for cell in cells if cell.label in table]
    if options.cell is not None:
        cell = choosing.cell(fitted, options.cell)
        return _Column(table[cell.label].to_numpy(), [cell], checked=True), table
    if "voltage" not in options.columns:
        if fitted:
            return _Column(table.to_numpy().mean(axis=1), fitted, checked=True), table
        if cells:
            raise UnreadableError(
                f"none of {listed([cell.label for cell in cells], most=4)} ever has a voltage that "
                "a cell can have. Name the cells, perhaps with their unit, as in --cell-columns "
                "'Cell* [mV]', or one signal with --column voltage=SIGNAL."
            )
    signal = choosing.voltage(signals, options, lambda s: is_of_one_cell(s, options.series or 1))
    column = _Column(rows.column(signal, "voltage"), [signal])
    return column, table if fitted else None


def _temperature(rows: Rows, sensors: Sequence[Signal]) -> _Column | None:
    if len(sensors) == 1 and not choosing.unit_text(sensors[0]):  # Cleaning can tell kelvin.
        return _Column(rows.column(sensors[0], "temperature"), sensors)
    table = rows.columns(sensors, "temperature")
    fitted = [sensor for sensor in sensors if sensor.label in table]
    if not fitted:
        return None
    # Unlike the cells' mean, this one goes on without a sensor that has failed.
    return _Column(table.mean(axis=1).to_numpy(), fitted, checked=True)


def _samples(recording: Recording, rows: Rows, columns: dict[str, _Column]) -> pd.DataFrame:
    samples = pd.DataFrame(np.nan, range(len(rows.time_s)), list(SAMPLE_COLUMNS))
    run = recording.runs.at(rows.time_s)
    logged_s = rows.time_s - recording.runs.shifts_s[run]
    samples["time_s"] = logged_s - logged_s[0]
    samples["clock_s"] = logged_s + recording.start_clock_s
    for quantity, column in columns.items():
        samples[_COLUMNS[quantity]] = column.values
    if run[-1] > run[0]:
        samples["run"] = run - run[0]
    return samples
