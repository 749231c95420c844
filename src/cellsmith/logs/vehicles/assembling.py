"""From a recording's signals to the rows of a log."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from cellsmith.common.arrays import FloatArray
from cellsmith.logs.cleaning import Reading
from cellsmith.logs.log import SAMPLE_COLUMNS, Finding, UnreadableError
from cellsmith.logs.options import ReadOptions
from cellsmith.logs.vehicles import choosing, names
from cellsmith.logs.vehicles.recording import Recording, Signal, labelled, listed
from cellsmith.logs.vehicles.rows import Rows, is_of_one_cell

_COLUMNS = {"current": "current_a", "voltage": "voltage_v", "temperature": "temperature_c"}


@dataclass(frozen=True)
class _Column:
    values: FloatArray
    signals: Sequence[Signal]  # Of which it is the mean.
    checked: bool = False  # Against what is possible in the project's unit.

    @property
    def unit_known(self) -> bool:
        return self.checked or all(map(names.unit_text, self.signals))

    def __str__(self) -> str:
        first, last = self.signals[0], self.signals[-1]
        unit = f"[{names.unit_text(first) or 'no unit'}]"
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
        elif any(names.might_be("temperature", signal) for signal in nearby):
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
    signal = choosing.voltage(signals, options, is_of_one_cell)
    column = _Column(rows.column(signal, "voltage"), [signal])
    return column, table if fitted else None


def _temperature(rows: Rows, sensors: Sequence[Signal]) -> _Column | None:
    if len(sensors) == 1 and not names.unit_text(sensors[0]):  # Cleaning can tell kelvin.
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
