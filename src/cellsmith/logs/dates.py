"""Reads wall-clock text without guessing whether the day or the month comes first."""

import numpy as np
import pandas as pd

from cellsmith.common.arrays import FloatArray

ISO_DATE = ("%Y-%m-%d",)
TWO_WAY_DATES = ("%m/%d/%Y", "%d/%m/%Y", "%d.%m.%Y")
TIMES_OF_DAY = ("%I:%M:%S %p", "%H:%M:%S")


def read_dates(dates: pd.Series, time_s: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Seconds since 1970 to the whole second, and a second reading or NaN.

    A file that stays within a day such as 06/11 has two readings, and both are kept. One that
    runs over midnight has only one that agrees with its test time.
    """
    text = dates.astype("str").str.replace(r"(:\d\d)[.,]\d+", r"\1", regex=True)
    codes, distinct = pd.factorize(text.str.replace("T", " ").str.strip(), use_na_sentinel=False)
    readings = [
        seconds[codes]
        for date in (*ISO_DATE, *TWO_WAY_DATES)
        for time_of_day in TIMES_OF_DAY
        if (seconds := _parse(distinct, f"{date} {time_of_day}")) is not None
    ]
    nothing = np.full(len(dates), np.nan)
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


def _parse(texts: pd.Index, spelling: str) -> FloatArray | None:
    def parse(some: pd.Index) -> pd.DatetimeIndex:
        return pd.to_datetime(some, format=spelling, errors="coerce")

    # Most spellings fail on every row, which a few rows show much sooner.
    if parse(texts[:: max(1, len(texts) // 20)]).isna().all():
        return None
    return (parse(texts) - pd.Timestamp(0)).total_seconds().to_numpy(float)
