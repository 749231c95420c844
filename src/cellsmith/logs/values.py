"""Turns a file's own columns into numbers in the project's units."""

import numpy as np
import pandas as pd

from cellsmith.common.arrays import FloatArray
from cellsmith.logs.dates import read_dates
from cellsmith.logs.formats import REQUIRED, Format
from cellsmith.logs.log import SAMPLE_COLUMNS, UnreadableError
from cellsmith.logs.text import RawTable

# What a units row may say, and the factor to the project's unit.
UNIT_FACTORS = {
    "time_s": {"s": 1.0, "ms": 1e-3, "min": 60.0, "h": 3600.0},
    "voltage_v": {"V": 1.0, "mV": 1e-3},
    "current_a": {"A": 1.0, "mA": 1e-3},
    "temperature_c": {"C": 1.0, "°C": 1.0, "\ufffdC": 1.0, "degC": 1.0},
    "counter_ah": {"Ah": 1.0, "mAh": 1e-3},
    "clock_s": {"s": 1.0},
}
ELAPSED_TIME = r"^(\d+):(\d\d):(\d\d(?:\.\d*)?)$"
EMPTY_CELLS = ("", "nan", "na", "n/a", "null", "none", "-")
MAX_UNREAD_SHARE = 0.05


def read_values(table: RawTable, known: Format, ignored: tuple[str, ...] = ()) -> pd.DataFrame:
    """All of `SAMPLE_COLUMNS`, with NaN for whatever is absent, ignored or not a number."""
    headers = known.find(table.frame.columns)
    samples = pd.DataFrame(np.nan, index=range(len(table.frame)), columns=list(SAMPLE_COLUMNS))
    for quantity, header in headers.items():
        if quantity in UNIT_FACTORS and quantity not in ignored:
            samples[quantity] = _read_column(table, header, quantity)
    samples["time_s"] *= known.seconds_per_time_unit
    if "date" in headers:
        samples["clock_s"], samples["other_clock_s"] = read_dates(
            table.frame[headers["date"]], samples["time_s"].to_numpy()
        )
    return samples


def _read_column(table: RawTable, header: str, quantity: str) -> FloatArray:
    column = table.frame[header]
    if pd.api.types.is_timedelta64_dtype(column) and quantity == "time_s":
        return column.dt.total_seconds().to_numpy(float)
    if pd.api.types.is_numeric_dtype(column):
        values = column.to_numpy(float, na_value=np.nan)
    else:
        text = column.astype("str").fillna("").str.strip()
        if table.decimal_comma_allowed:
            text = text.str.replace(",", ".", regex=False)
        if quantity == "time_s" and text.str.match(ELAPSED_TIME).any():
            parts = text.str.extract(ELAPSED_TIME).astype(float).to_numpy()
            return parts @ np.array([3600.0, 60.0, 1.0])
        values = _parse_numbers(text, header, quantity)
    values = np.where(np.isfinite(values), values, np.nan)
    return values * _unit_factor(table, header, quantity)


def _parse_numbers(text: pd.Series, header: str, quantity: str) -> FloatArray:
    values = pd.to_numeric(text, errors="coerce").to_numpy(float, na_value=np.nan)
    unread = text[np.isnan(values)]
    unread = unread[~unread.str.lower().isin(EMPTY_CELLS)]
    needed = quantity in REQUIRED or quantity == "temperature_c"
    if needed and len(unread) > max(1, MAX_UNREAD_SHARE * len(text)):
        raise UnreadableError(
            f"column '{header}' holds {unread.iloc[0][:40]!r} in data row {unread.index[0] + 1:,}, "
            f"and {len(unread) - 1:,} more values that are not numbers. Export plain numbers."
        )
    return values


def _unit_factor(table: RawTable, header: str, quantity: str) -> float:
    unit = table.units.get(header)
    if not unit:
        return 1.0
    factors = UNIT_FACTORS[quantity]
    if unit not in factors:
        raise UnreadableError(
            f"column '{header}' is in the unknown unit [{unit}]. "
            f"Export it in [{next(iter(factors))}]."
        )
    return factors[unit]
