"""Turns a file's own columns into numbers in the project's units."""

from collections.abc import Collection

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from cellsmith.common.arrays import SECONDS_PER_HOUR, FloatArray
from cellsmith.logs.dates import read_dates
from cellsmith.logs.formats import REQUIRED, Format
from cellsmith.logs.log import SAMPLE_COLUMNS, Finding, UnreadableError
from cellsmith.logs.text import RawTable

# What a units row may say, and the factor to the project's unit.
UNIT_FACTORS = {
    "time_s": {"s": 1.0, "ms": 1e-3, "min": 60.0, "h": SECONDS_PER_HOUR},
    "voltage_v": {"V": 1.0, "mV": 1e-3},
    "current_a": {"A": 1.0, "mA": 1e-3},
    "temperature_c": {"C": 1.0, "°C": 1.0, "degC": 1.0},
    "counter_ah": {"Ah": 1.0, "mAh": 1e-3},
    "clock_s": {"s": 1.0},
}
ELAPSED_TIME = r"^\d+:[0-5]\d:[0-5]\d(\.\d*)?$"
EMPTY_CELLS = ("", "nan", "na", "n/a", "#n/a", "null", "none", "-")
MAX_UNREAD_SHARE = 0.05
LATEST_CLOCK_S = 1e10  # In the year 2286. Unix time in milliseconds lies far beyond it.


def read_values(
    table: RawTable, known: Format, ignored: Collection[str] = ()
) -> tuple[pd.DataFrame, list[Finding]]:
    """All of `SAMPLE_COLUMNS`, with NaN for whatever is absent, ignored or not a number."""
    found = {q: h for q, h in known.find(table.frame.columns).items() if q not in ignored}
    columns = {name: np.full(len(table.frame), np.nan) for name in SAMPLE_COLUMNS}
    for quantity in filter(found.__contains__, UNIT_FACTORS):
        # Cyclers export a column for every sensor, connected or not.
        for header in found[quantity]:
            columns[quantity] = _read_column(table, known, header, quantity)
            if not np.isnan(columns[quantity]).all():
                break
        else:
            if quantity in REQUIRED and len(table.frame):
                raise UnreadableError(f"column '{header}' holds no numbers. Export it again.")
    if "date" in found:
        dates = table.frame[found["date"][0]]
        columns["clock_s"], columns["other_clock_s"] = read_dates(dates, columns["time_s"])

    findings = []
    clock_s = columns["clock_s"]
    if _is_in_milliseconds(clock_s, columns["time_s"]):
        clock_s = clock_s / 1000
        findings.append(Finding("repaired", "clock unit", "read its Unix time as milliseconds"))
    columns["clock_s"] = np.where(np.abs(clock_s) < LATEST_CLOCK_S, clock_s, np.nan)
    clock_headers = found.get("date") or found.get("clock_s")
    if clock_headers and np.isnan(columns["clock_s"]).all():
        detail = f"column '{clock_headers[0]}' is not read as dates, so the log has no wall clock"
        findings.append(Finding("flagged", "unread dates", detail))
    return pd.DataFrame(columns), findings


def _is_in_milliseconds(clock: FloatArray, time_s: FloatArray) -> bool:
    """Too late for a date in seconds, and running a thousand times as fast as the test time."""
    if not (clock > LATEST_CLOCK_S).any():
        return False
    rate = pd.Series(clock).diff() / pd.Series(time_s).diff()
    return bool(rate.between(500, 2000).mean() > 0.5)


def _read_column(table: RawTable, known: Format, header: str, quantity: str) -> FloatArray:
    column = table.frame[header]
    if pd.api.types.is_timedelta64_dtype(column) and quantity == "time_s":
        return column.dt.total_seconds().to_numpy(float)
    if pd.api.types.is_numeric_dtype(column):
        values = column.to_numpy(float, na_value=np.nan)
    else:
        text = column.astype("str").fillna("").str.strip()
        if table.decimal_comma:
            text = text.str.replace(",", ".", regex=False)
        if quantity == "time_s" and (elapsed := text.str.match(ELAPSED_TIME)).mean() > 0.5:
            return _parse_elapsed(text, elapsed)
        values = _parse_numbers(text, column, quantity)
    values = np.where(np.isfinite(values), values, np.nan)
    return values * _unit_factor(table, known, header, quantity)


def _parse_elapsed(text: pd.Series, readable: pd.Series) -> FloatArray:
    """Seconds from h:mm:ss.fff, where the hours may exceed 24."""
    fields = pc.split_pattern(pa.array(text[readable]), ":")
    parts = pc.list_flatten(fields).cast(pa.float64()).to_numpy().reshape(-1, 3)
    time_s = np.full(len(text), np.nan)
    time_s[readable.to_numpy()] = (parts * [SECONDS_PER_HOUR, 60.0, 1.0]).sum(axis=1)
    return time_s


def _parse_numbers(text: pd.Series, as_written: pd.Series, quantity: str) -> FloatArray:
    try:
        # Arrow is many times quicker than pandas, but stops at the first cell that is no number.
        return pa.array(text).cast(pa.float64()).to_numpy()
    except pa.ArrowInvalid:
        text = text.str.replace("−", "-", regex=False)
    values = pd.to_numeric(text, errors="coerce").to_numpy(float, na_value=np.nan)
    unread = text[np.isnan(values)]
    unread = unread[~unread.str.lower().isin(EMPTY_CELLS)]
    needed = quantity in REQUIRED or quantity == "temperature_c"
    if needed and len(unread) > max(1, MAX_UNREAD_SHARE * len(text)):
        row = unread.index[0]
        raise UnreadableError(
            f"column '{as_written.name}' holds {str(as_written[row])[:40]!r} "
            f"in data row {row + 1:,}, "
            f"and {len(unread) - 1:,} more values that are not numbers. Export plain numbers, "
            "with a decimal point and no thousands separator or unit."
        )
    return values


def _unit_factor(table: RawTable, known: Format, header: str, quantity: str) -> float:
    usual = known.seconds_per_time_unit if quantity == "time_s" else 1.0
    unit = table.units.get(header)
    if not unit:
        return usual
    factors = UNIT_FACTORS[quantity]
    if unit not in factors:
        raise UnreadableError(
            f"column '{header}' is in the unknown unit [{unit}]. "
            f"Export it in [{next(iter(factors))}]."
        )
    if not known.has_units_row and factors[unit] != usual:
        raise UnreadableError(
            f"column '{header}' has the unit [{unit}] in the row below. "
            "Export it in the unit that its header names."
        )
    return factors[unit]
