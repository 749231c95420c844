"""Reads a time written as a clock shows it: 26:10:05.5, 1d 02:10:05 or 2:10:05 PM."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cellsmith.common.arrays import SECONDS_PER_HOUR, FloatArray
from cellsmith.logs.headers import Column
from cellsmith.logs.log import UnreadableError
from cellsmith.logs.units import SECONDS_PER_DAY, split_unit

CLOCK = r"\d{1,9}:[0-5]?\d:(?:[0-5]?\d|60)(?:\.\d*)?"
DAYS = r"^(?P<days>\d{1,6})(?:\s*d(?:ays?)?,?\s*|[-. ])(?P<hours>\d+:)"
TWO_FIELDS = r"^\d{1,9}:[0-5]\d([.,]\d+)?$"
FOUR_FIELDS = r"^(\d+):(\d\d?):(\d\d?):([\d.]+)$"
MIDNIGHT_MARGIN = 20  # In usual intervals.


def few_of(text: pa.Array) -> pa.Array:
    """Enough cells to tell how a column is spelled."""
    filled = text.filter(pc.not_equal(text, ""))
    return filled[:: max(1, len(filled) // 40)]


def is_duration(text: pa.Array) -> bool:
    some = few_of(text)
    pattern = r"(?i)^(\d+(\s*d(ays?)?,?\s*|[-. ]))?\d+(:\d\d?){1,2}(:\d+)?([.,]\d*)?\s*([ap]m)?$"
    return 2 * (pc.sum(pc.match_substring_regex(some, pattern)).as_py() or 0) > len(some)


def read_durations(text: pa.Array, column: Column) -> FloatArray:
    """In seconds, with NaN for any other text."""
    if pc.all(pc.match_substring_regex(text, f"^{CLOCK}$")).as_py():
        return _fields_s(text, [SECONDS_PER_HOUR, 60.0, 1.0])
    text = pc.replace_substring_regex(pc.utf8_lower(text), r"(\d),(\d)", r"\1.\2")
    two_fields = pc.match_substring_regex(text, TWO_FIELDS).to_numpy(zero_copy_only=False)
    short_s = _read_two_fields(text, two_fields, column) if two_fields.any() else 0.0
    # Milliseconds after a third colon, or else days before the first.
    with_ms = pc.any(pc.match_substring_regex(text, r"^\d+:\d+:\d+:\d{3}$")).as_py()
    text = pc.replace_substring_regex(
        text, FOUR_FIELDS, r"\1:\2:\3.\4" if with_ms else r"\1d\2:\3:\4"
    )
    days = pc.struct_field(pc.extract_regex(text, DAYS), "days").cast(pa.float64()).fill_null(0)
    within_s = clock_seconds(pc.replace_substring_regex(text, DAYS, r"\2"))
    return np.where(two_fields, short_s, days.to_numpy() * SECONDS_PER_DAY + within_s)


def clock_seconds(text: pa.Array) -> FloatArray:
    """The seconds in h:mm:ss, which "am" or "pm" may follow. NaN for any other text."""
    readable = pc.match_substring_regex(text, rf"^{CLOCK}\s*([ap]m)?$")
    plain = pc.if_else(readable, pc.ascii_rtrim(text, "apm \t"), "0:0:0")
    seconds = _fields_s(plain, [SECONDS_PER_HOUR, 60.0, 1.0])
    am, pm = (np.asarray(pc.ends_with(text, half)) for half in ("am", "pm"))
    seconds = np.where(am | pm, seconds % (SECONDS_PER_DAY / 2) + pm * SECONDS_PER_DAY / 2, seconds)
    return np.where(np.asarray(readable), seconds, np.nan)


def _fields_s(text: pa.Array, each_s: list[float]) -> FloatArray:
    fields = pc.split_pattern(text, ":").flatten().cast(pa.float64()).to_numpy()
    return (fields.reshape(-1, len(each_s)) * each_s).sum(axis=1)


def without_wraps(time_s: FloatArray) -> tuple[FloatArray, int]:
    """A time of day starts again at midnight, and a spreadsheet's mm:ss.0 at each hour."""
    rows = np.flatnonzero(np.isfinite(time_s))
    steps_s = np.diff(time_s[rows])
    if not (steps_s < 0).any() or not (steps_s > 0).any():
        return time_s, 0
    period_s = SECONDS_PER_HOUR if time_s[rows].max() < SECONDS_PER_HOUR else SECONDS_PER_DAY
    margin_s = min(MIDNIGHT_MARGIN * float(np.quantile(steps_s[steps_s > 0], 0.99)), period_s / 20)
    wraps = (steps_s + period_s < margin_s) & (time_s[rows].max() < period_s)
    time_s = time_s.copy()
    time_s[rows[1:]] += period_s * np.cumsum(wraps)
    return time_s, int(wraps.sum())


def _read_two_fields(text: pa.Array, chosen: np.ndarray, column: Column) -> FloatArray:
    """12:34 is minutes and seconds if anything says so, and hours and minutes likewise."""
    spelled = split_unit(column.name)[1].lower()
    symbol = column.unit.symbol if column.unit else ""
    beside_hours = pc.any(pc.match_substring_regex(text, r"\d\.\d|:.*:")).as_py()
    if beside_hours or symbol in ("s", "min") or spelled.startswith("m"):
        factor = 1.0
    elif symbol == "h" or spelled.startswith("h"):
        factor = 60.0
    else:
        raise UnreadableError(
            f"column '{column.name}' holds {text[int(chosen.argmax())].as_py()!r}, which may be "
            f'hours or minutes. Give the first field\'s unit: --column "time={column.name} [min]".'
        )
    return _fields_s(pc.if_else(pa.array(chosen), text, "0:0"), [60 * factor, factor])
