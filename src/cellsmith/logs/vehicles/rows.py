"""A row for each sample of the current, and the record of what is empty in them."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
import pandas as pd

from cellsmith.common.arrays import FloatArray
from cellsmith.logs.log import Finding, UnreadableError, count_of
from cellsmith.logs.units import unit_of
from cellsmith.logs.vehicles.holding import held_forward
from cellsmith.logs.vehicles.limits import check_held
from cellsmith.logs.vehicles.names import family, is_cell_voltage, unit_text
from cellsmith.logs.vehicles.recording import Runs, Series, Signal, listed

# One placeholder among a hundred cells would hide in their mean, so each is checked before it.
POSSIBLE = {"voltage": (0.1, 6.0), "temperature": (-60.0, 150.0)}
UNWIRED_SENSOR_C = (-40.0, -50.0)  # What a raw zero means in the usual encodings.
_USUAL_UNITS = {"current": "A", "voltage": "V", "temperature": "degC"}
_REASONS = {
    "before first sample": "before the first sample of",
    "silent signal": "after a long silence of",
    "invalid samples": "for values marked as not valid, or impossible, in",
}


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
        self._note("invalid samples", current, int(np.isnan(series.values).sum()))

    def column(self, signal: Signal, quantity: str) -> FloatArray:
        return self._held(signal, _loaded(signal, quantity))

    def columns(self, signals: Sequence[Signal], quantity: str) -> pd.DataFrame:
        """Those that ever have a possible value. A DBC often has room for more than are fitted."""
        check_held(len(self.time_s), len(signals))
        table, labels = np.empty((len(signals), len(self.time_s))), list[str]()
        low, high = POSSIBLE[quantity]
        for signal in signals:
            series = _loaded(signal, quantity)
            values = series.values
            if quantity == "voltage" and not unit_text(signal):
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
        for check, rows in self._empty.items():
            count = ("up to " if len(rows) > 1 else "") + count_of(max(rows.values()), "row")
            detail = f"left {count} empty {_REASONS[check]} {listed(list(rows), most=4)}"
            findings.append(Finding("repaired", check, detail))
        return findings

    def _held(self, signal: Signal, series: Series) -> FloatArray:
        held = held_forward(series, self.time_s, self.runs)
        self._note("before first sample", signal, held.early_rows)
        self._note("silent signal", signal, held.silent_rows)
        self._note("invalid samples", signal, held.invalid_rows)
        return held.values

    def _note(self, check: str, signal: Signal, rows: int) -> None:
        if rows:
            self._empty[check][signal.label] = rows


def is_of_one_cell(signal: Signal) -> bool:
    values = _loaded(signal, "voltage").values
    live = values[values > POSSIBLE["voltage"][0]]
    return len(live) > 0 and bool(np.median(live) <= POSSIBLE["voltage"][1])


def _loaded(signal: Signal, quantity: str) -> Series:
    """In the project's unit, or as it is if the file states none."""
    series, written = signal.load(), unit_text(signal)
    if not written:
        return series
    unit = unit_of(written)
    if unit is None or unit.kind != quantity:
        option = "--cell-columns " if is_cell_voltage(signal) else f"--column {quantity}="
        raise UnreadableError(
            f"{signal.label} is in [{written}], which is no known unit of {quantity}. Give its "
            f'unit, as in {option}"{family(signal)} [{_USUAL_UNITS[quantity]}]".'
        )
    return Series(series.time_s, unit.convert(series.values))
