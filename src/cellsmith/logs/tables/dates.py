"""Reads wall-clock text without guessing whether the day or the month comes first."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from cellsmith.common.arrays import SECONDS_PER_HOUR, FloatArray
from cellsmith.logs.units import SECONDS_PER_DAY

# How each month begins in English, German, French, Spanish and Italian.
MONTHS = (
    "jan|jän|ene|gen",
    "feb|fév|fev",
    "mar|mär|mrz",
    "apr|avr|abr",
    "may|mai|mag",
    "jun|juin|giu",
    "jul|juil|lug",
    "aug|aoû|aou|ago",
    "sep|set",
    "oct|okt|ott",
    "nov",
    "dec|dez|déc|dic",
)
WEEKDAY = r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +"
TIME_OF_DAY = (
    r"(?P<hour>\d\d?)[:.-](?P<minute>\d\d?)(?:[:.-](?P<second>\d\d?)(?:[.,:](?P<fraction>\d+))?)?"
    r"\s*(?P<half>[ap]\.?m\.?)?\s*(?:z|utc|gmt|[a-z]{2,3}t)?\s*(?P<zone>[-+]\d\d(?::?\d\d)?)?"
)
MOMENT = (
    r"^(?P<a>\d{1,4}|m\d\d)[-/.,\s]+(?P<b>\d\d?|m\d\d)[-/.,\s]+(?P<c>\d{1,4})\.?"
    rf"(?:(?:[t_,\s-]+|\sat\s){TIME_OF_DAY})?$"
)
COMPACT = r"^((?:19|20)\d\d)(\d\d)(\d\d)[t_ -]?(\d\d):?(\d\d):?(\d\d)"
# Which of the three fields are the year, the month and the day.
YEAR_FIRST, MONTH_FIRST, DAY_FIRST = (0, 1, 2), (2, 0, 1), (2, 1, 0)
FIRST_SHORT_YEAR = 70  # 70 is 1970, and 69 is 2069.


def date_readings(text: pa.Array) -> list[FloatArray]:
    """Seconds since 1970, in each order of day and month that explains the most rows."""
    encoded = text.dictionary_encode()  # At 10 Hz ten rows share each second.
    codes, distinct = encoded.indices.to_numpy(), encoded.dictionary
    if (iso := _read_iso(distinct)) is not None:
        return [iso[codes]]
    if not is_date(distinct):
        return []
    fields = _fields(distinct)
    parts = [pc.struct_field(fields, name) for name in "abc"]
    numbers = np.array([field_number(pc.utf8_ltrim(part, "m"), np.nan) for part in parts])
    within_day_s = _time_of_day_s(fields)
    long_first, named_first, named_second = (
        _true(pc.greater(pc.binary_length(parts[0]), 3)),
        *(_true(pc.starts_with(part, "m")) for part in parts[:2]),
    )
    dotted = bool(pc.any(pc.match_substring_regex(distinct[:20], r"^\d+\.\d+\.")).as_py())

    def reading(order: tuple[int, int, int]) -> FloatArray:
        fixed = [long_first, named_first, named_second]
        choices = [numbers[list(o)] for o in (YEAR_FIRST, MONTH_FIRST, DAY_FIRST)]
        return _midnight_s(*np.select(fixed, choices, numbers[list(order)])) + within_day_s

    # The later ones count only where those before them explain fewer rows.
    usual = [DAY_FIRST] if dotted else [MONTH_FIRST, DAY_FIRST]
    readings = [reading(order) for order in usual]
    most = max(np.isfinite(seconds).sum() for seconds in readings)
    if most < len(distinct):
        rare = [reading(order) for order in (MONTH_FIRST, YEAR_FIRST)]
        readings += [seconds for seconds in rare if np.isfinite(seconds).sum() > most]
        most = max(np.isfinite(seconds).sum() for seconds in readings)
    return [seconds[codes] for seconds in readings if most and np.isfinite(seconds).sum() == most]


def choose_reading(readings: list[FloatArray], time_s: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The reading that fits the test time, and a second one or NaN.

    A file that stays within a day such as 06/11 has two readings, and both are kept. One that
    runs over midnight has only one that adds no month to its time.
    """
    nothing = np.full(len(time_s), np.nan)
    if len(readings) < 2:
        return readings[0] if readings else nothing, nothing
    elapsed_s = 0.0 if np.isnan(time_s).all() else time_s
    drifts_s = [float(pd.Series(reading - elapsed_s).std()) for reading in readings]
    kept = [
        reading
        for reading, drift_s in zip(readings, drifts_s, strict=True)
        if not drift_s > min(drifts_s) + 1.0
    ]
    ambiguous = len(kept) > 1 and not np.array_equal(kept[0], kept[1], equal_nan=True)
    return kept[0], kept[1] if ambiguous else nothing


def is_date(text: pa.Array) -> bool:
    some = few_of(text)
    return bool(len(some)) and 2 * _fields(some).null_count < len(some)


def few_of(text: pa.Array) -> pa.Array:
    """Enough cells to tell how a column is spelled."""
    filled = text.filter(pc.not_equal(text, ""))
    return filled[:: max(1, len(filled) // 40)]


def field_number(text: pa.Array, absent: float = 0.0) -> FloatArray:
    """A field that a pattern has matched as digits, or left empty."""
    digits = pc.if_else(pc.equal(text, ""), None, text)
    return digits.cast(pa.float64()).fill_null(absent).to_numpy()


def _true(mask: pa.Array) -> np.ndarray:
    return mask.fill_null(False).to_numpy(zero_copy_only=False)


def _read_iso(text: pa.Array) -> FloatArray | None:
    for zone in (None, "UTC"):
        try:
            moments = text.cast(pa.timestamp("us", zone))
        except pa.ArrowInvalid:
            continue
        return moments.cast(pa.int64()).to_numpy() / 1e6
    return None


def _fields(text: pa.Array) -> pa.StructArray:
    text = pc.utf8_lower(text)
    if pc.extract_regex(few_of(text), MOMENT).null_count:
        text = pc.replace_substring_regex(text, "[\u00a0\u202f]", " ")
        text = pc.replace_substring_regex(text, WEEKDAY, "")
        text = pc.replace_substring_regex(text, COMPACT, r"\1-\2-\3 \4:\5:\6")
        text = pc.replace_substring_regex(text, r"(\d+)年(\d+)月(\d+)日", r"\1-\2-\3 ")
        text = pc.replace_substring_regex(text, r"(\d)(st|nd|rd|th)\b", r"\1")
        for number, starts in enumerate(MONTHS, 1):
            text = pc.replace_substring_regex(text, rf"({starts})\pL*", f" m{number:02} ")
        text = pc.utf8_trim_whitespace(text)
        # As C writes it, with the year last; and with the time before the date.
        text = pc.replace_substring_regex(text, r"^(m\d\d +\d+) (\S+:\S+) (\d{4})$", r"\1 \3 \2")
        text = pc.replace_substring_regex(text, r"^(\d+:[\d:.]+(?: ?[ap]m)?),? (\d.*)", r"\2 \1")
    return pc.extract_regex(text, MOMENT)


def _time_of_day_s(fields: pa.StructArray) -> FloatArray:
    hour, minute, second, fraction, half, zone = (
        pc.struct_field(fields, name)
        for name in ("hour", "minute", "second", "fraction", "half", "zone")
    )
    hours, minutes, seconds = map(field_number, (hour, minute, second))
    valid = (hours <= 24) & (minutes < 60) & (seconds <= 60)
    afternoon = _true(pc.starts_with(half, "p"))
    hours = np.where(_true(pc.not_equal(half, "")), hours % 12 + 12 * afternoon, hours)
    fraction = pc.utf8_rpad(pc.utf8_slice_codeunits(fraction, 0, 6), 6, "0")
    within_s = hours * SECONDS_PER_HOUR + minutes * 60 + seconds + field_number(fraction) / 1e6
    if _true(pc.not_equal(zone, "")).any():
        hhmm = field_number(pc.utf8_rpad(pc.replace_substring(zone, ":", ""), 5, "0"))
        within_s -= np.trunc(hhmm / 100) * SECONDS_PER_HOUR + np.fmod(hhmm, 100) * 60
    return np.where(valid, within_s, np.nan)


def _midnight_s(year: FloatArray, month: FloatArray, day: FloatArray) -> FloatArray:
    year = np.where(year < 100, year + np.where(year < FIRST_SHORT_YEAR, 2000, 1900), year)
    valid = (year >= 1970) & (year < 2200) & (month >= 1) & (month <= 12) & (day >= 1)
    months = np.where(valid, (year - 1970) * 12 + month - 1, 0).astype(int).astype("datetime64[M]")
    first, following = (m.astype("datetime64[D]").astype(int) for m in (months, months + 1))
    return np.where(valid & (day <= following - first), first + day - 1, np.nan) * SECONDS_PER_DAY
