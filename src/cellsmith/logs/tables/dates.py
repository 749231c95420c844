"""Reads wall-clock text without guessing whether the day or the month comes first."""

import re

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from dateutil import parser

from cellsmith.common.arrays import SECONDS_PER_HOUR, FloatArray
from cellsmith.logs.tables.durations import clock_seconds, few_of

# How the months begin in English, German, French, Spanish and Italian.
MONTHS = {
    "jan": "jan|jän|ene|gen",
    "feb": "feb|fév|fev",
    "mar": "mar|mär|mrz",
    "apr": "apr|avr|abr",
    "may": "may|mai|mag",
    "jun": "jun|juin|giu",
    "jul": "jul|juil|lug",
    "aug": "aug|aoû|aou|ago",
    "sep": "sep|set",
    "oct": "oct|okt|ott",
    "nov": "nov",
    "dec": "dec|dez|déc|dic",
}
MONTH = rf"(?:{'|'.join(MONTHS.values())})\pL*"
# Text is parted into its day, time and zone. Few days differ, and dateutil parses each once.
MOMENT = (
    r"^(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +)?"
    rf"(?P<day>(?:\d{{1,4}}[-/.,\s]+|\d*{MONTH}[-/.,\s]*){{2}}\d{{1,4}})\.?"
    r"(?:(?:[t_,\s-]+|\sat\s)(?P<time>\d\d?[:.-]\d\d?(?:[:.-]\d\d?(?:[.,:]\d+)?)?"
    r"(?:\s*[ap]\.?m\.?)?)\s*(?:z|utc|gmt|[a-z]{2,3}t)?\s*(?P<zone>[-+]\d\d(?::?\d\d)?)?)?\s*$"
)
RESPELLINGS = {
    "[\u00a0\u202f年月日]": " ",
    r"(\d)(st|nd|rd|th)\b": r"\1",
    r"^((?:19|20)\d\d)(\d\d)(\d\d)[t_ -]?(\d\d):?(\d\d):?(\d\d)": r"\1-\2-\3 \4:\5:\6",
    r"^(.*\pL +\d+) (\S+:\S+) (\d{4})$": r"\1 \3 \2",  # As C writes it, with the year last.
    r"^(\d+:[\d:.]+(?: ?[ap]m)?),? (\d.*)": r"\2 \1",
}


def date_readings(text: pa.Array) -> list[FloatArray]:
    """Seconds since 1970, in each order of day and month that explains the most rows."""
    encoded = text.dictionary_encode()  # At 10 Hz ten rows share each second.
    codes, distinct = encoded.indices.to_numpy(), encoded.dictionary
    if (iso := _read_iso(distinct)) is not None:
        return [iso[codes]]
    if not is_date(distinct):
        return []
    day, time, zone = (field.fill_null("") for field in _fields(distinct).flatten())
    days = pc.binary_join_element_wise(day, zone, pa.scalar("|", day.type)).dictionary_encode()
    within_day_s = _time_of_day_s(time)

    def reading(first: str) -> FloatArray:
        midnights_s = [_midnight_s(one, first) for one in days.dictionary.to_pylist()]
        return np.array(midnights_s)[days.indices.to_numpy()] + within_day_s

    # The later ones count only where those before them explain fewer rows.
    dotted = pc.any(pc.match_substring_regex(distinct[:20], r"^\d+\.\d+\.")).as_py()
    readings = [reading(first) for first in (["day"] if dotted else ["month", "day"])]
    most = max(np.isfinite(seconds).sum() for seconds in readings)
    if most < len(distinct):
        rare = [reading(first) for first in ("month", "year")]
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
        for spelling, plain in RESPELLINGS.items():
            text = pc.replace_substring_regex(text, spelling, plain)
    return pc.extract_regex(text, MOMENT)


def _time_of_day_s(time: pa.Array) -> FloatArray:
    """A date with no time is at midnight."""
    seconds = clock_seconds(time)
    if len(rows := np.flatnonzero(np.isnan(seconds))):
        spelled = pd.Series(time.take(rows), dtype="str")
        fields = spelled.str.extract(r"(\d+)\D(\d+)(?:\D(\d+))?(?:\D(\d+))?\s*([ap])?")
        hour, minute, second, fraction = (fields[at].fillna("0") for at in range(4))
        plain = hour + ":" + minute + ":" + second + "." + fraction + (fields[4] + "m").fillna("")
        seconds[rows] = clock_seconds(pa.array(plain.tolist()))
    return np.where(seconds < 25 * SECONDS_PER_HOUR, seconds, np.nan)


def _midnight_s(day_and_zone: str, first: str) -> float:
    """When a day began, or NaN if it is no day with the "day", "month" or "year" first."""
    day, _, zone = day_and_zone.partition("|")
    for month, starts in MONTHS.items():
        day = re.sub(rf"(?<![^\W\d])({starts})[^\W\d]*", f" {month} ", day)
    if len(fields := re.findall(r"\w+", day)) != 3:
        return np.nan
    if len(fields[0]) == 4:
        first = "year"
    elif not "".join(fields).isdigit():
        first = "day" if fields[0].isdigit() else "month"
    try:
        text = f"{'-'.join(fields)} 00:00 {zone or '+00'}"
        moment = parser.parse(text, dayfirst=first == "day", yearfirst=first == "year")
        midnight_s = moment.timestamp()
    except (ValueError, OverflowError):
        return np.nan
    # dateutil takes an order only as a hint, and tries the others if the date does not fit it.
    swapped = fields[0].isdigit() and int(fields[0]) % 100 != getattr(moment, first) % 100
    swapped |= int(fields[2]) % 100 != (moment.day if first == "year" else moment.year % 100)
    return np.nan if swapped or not 1970 <= moment.year < 2200 else midnight_s
