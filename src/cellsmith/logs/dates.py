"""Reads wall-clock text without guessing whether the day or the month comes first."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from cellsmith.common.arrays import FloatArray

DATES = ("%Y-%m-%d", "%m/%d/%Y", "%d/%m/%Y", "%d.%m.%Y")
TIMES_OF_DAY = ("%I:%M:%S %p", "%H:%M:%S")


def read_dates(dates: pd.Series, time_s: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Seconds since 1970 to the whole second, and a second reading or NaN.

    A file that stays within a day such as 06/11 has two readings, and both are kept. One that
    runs over midnight has only one that agrees with its test time.
    """
    nothing = np.full(len(dates), np.nan)
    if pd.api.types.is_datetime64_any_dtype(dates):
        since_1970 = pd.to_datetime(dates, utc=True) - pd.Timestamp(0, tz="UTC")
        return np.floor(since_1970.dt.total_seconds().to_numpy(float)), nothing
    codes, distinct = _distinct_seconds(dates)
    readings = [
        _with_midnights(seconds, distinct, date)[codes]
        for date in DATES
        for time_of_day in TIMES_OF_DAY
        if (seconds := _parse(distinct, f"{date} {time_of_day}")) is not None
    ]
    if not readings:
        return nothing, nothing
    # A reading is as good as the rows that it explains and the time that it doesn't add.
    most_read = max(np.isfinite(reading).sum() for reading in readings)
    readings = [reading for reading in readings if np.isfinite(reading).sum() == most_read]
    drifts_s = [float(pd.Series(reading - time_s).std()) for reading in readings]
    kept = [
        reading
        for reading, drift_s in zip(readings, drifts_s, strict=True)
        if not drift_s > min(drifts_s) + 1.0
    ]
    ambiguous = len(kept) > 1 and not np.array_equal(kept[0], kept[1], equal_nan=True)
    return kept[0], kept[1] if ambiguous else nothing


def _distinct_seconds(dates: pd.Series) -> tuple[np.ndarray, pa.Array]:
    """At 10 Hz ten rows share each second, which is then parsed once."""
    text = dates.astype("str").fillna("")
    if text.str.contains(r":\d\d[.,]\d").any():
        text = text.str.replace(r"(:\d\d)[.,]\d+", r"\1", regex=True)
    codes, distinct = pd.factorize(text)
    return codes, pa.array(distinct.str.replace("T", " ").str.strip())


def _with_midnights(seconds: FloatArray, texts: pa.Array, date: str) -> FloatArray:
    """Some software leaves the time of day out when it is exactly midnight."""
    unread = np.isnan(seconds)
    if unread.any() and (midnights := _parse(texts.filter(unread), date)) is not None:
        seconds[unread] = midnights
    return seconds


def _parse(texts: pa.Array, spelling: str) -> FloatArray | None:
    def parse(some: pa.Array) -> FloatArray:
        moments = pc.strptime(some, format=spelling, unit="s", error_is_null=True)
        seconds = moments.cast(pa.int64()).to_numpy(zero_copy_only=False)
        # A two-digit year is taken for one in the first century.
        return np.where(seconds >= 0, seconds, np.nan)

    # Most spellings fail on every row, which a few rows show much sooner.
    if np.isnan(parse(texts[:: max(1, len(texts) // 20)])).all():
        return None
    return parse(texts)
