"""Reads a column as numbers, whichever marks it has for decimals and thousands."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from cellsmith.common.arrays import FloatArray
from cellsmith.logs.log import UnreadableError
from cellsmith.logs.tables.table import Cells

EMPTY_CELLS = ("", "nan", "na", "n/a", "#n/a", "null", "none", "-", "--", "---")
MAX_UNREAD_SHARE = 0.05
# For each thousands separator, what must follow the first digits for it to be no decimal mark.
CLEAR_GROUPING = {
    ",": r"(,\d{3})+(,\d{3}|\.\d+)",
    r"\.": r"(\.\d{3})+(\.\d{3}|,\d+)",
    "[ '\u2019\u00a0\u202f]": "([ '\u2019\u00a0\u202f]\\d{3})+([.,]\\d+)?",
}
LEADING_DIGITS = r"^[-+]?[1-9]\d{0,2}"


def is_text(cells: Cells) -> bool:
    kind = cells.type
    return not (pa.types.is_primitive(kind) or pa.types.is_decimal(kind) or pa.types.is_null(kind))


def as_text(cells: Cells) -> pa.Array:
    """Trimmed, with an empty text for a missing one."""
    try:
        text = cells.cast(pa.large_string()).fill_null("")
    except pa.ArrowException as error:
        raise UnreadableError(f"a column holds neither numbers nor text ({error}).") from error
    text = pc.utf8_trim(text, " \t\r\u00a0\u202f\u200b\ufeff'\"=")
    return text.combine_chunks() if isinstance(text, pa.ChunkedArray) else text


def read_numbers(columns: Mapping[str, Cells], needed: set[str]) -> dict[str, FloatArray]:
    """NaN for what is no number. Many such cells in a `needed` column refuse the file."""
    numbers, texts = {}, {}
    for name, cells in columns.items():
        if pa.types.is_temporal(cells.type):
            cells = cells.cast(pa.string())
        if is_text(cells):
            texts[name] = _without_grouping(pc.replace_substring(as_text(cells), "−", "-"))
        else:
            numbers[name] = cells.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
    _refuse_unclear_marks(texts)
    for name, text in texts.items():
        _refuse_hidden_thousands(name, text)
    for name, text in texts.items():
        numbers[name] = _parse(pc.replace_substring(text, ",", "."), name, text, name in needed)
    return {name: _finite(values) for name, values in numbers.items()}


def may_hide_thousands(numbers: Cells) -> bool:
    """Whether to look at a column's text: 990 and 1.000 would parse as hundreds beside ones."""
    chunks = numbers.chunks if isinstance(numbers, pa.ChunkedArray) else [numbers]
    hundreds = ones = False
    for chunk in chunks:
        size = np.abs(chunk.to_numpy(zero_copy_only=False))
        if (size >= 1000).any() or ((size > 0) & (size < 1)).any():
            return False
        large = size[size >= 100]
        if (large % 1).any():
            return False
        hundreds, ones = hundreds or len(large) > 0, ones or bool(((size > 0) & (size < 100)).any())
    return hundreds and ones


def _refuse_hidden_thousands(name: str, text: pa.Array) -> None:
    """Whole hundreds, beside small numbers that all have three digits after a mark."""
    marked = pc.match_substring_regex(text, r"\d[.,]\d")
    if not pc.any(marked).as_py() or not _any(text, r"^[-+]?[1-9]\d\d$"):
        return
    grouped = pc.match_substring_regex(text.filter(marked), r"^[-+]?[1-9]\d?[.,]\d{3}$")
    if pc.all(grouped).as_py():
        row = pc.index(marked, True).as_py()
        raise UnreadableError(
            f"column '{name}' holds {text[row].as_py()!r} in data row {row + 1:,}, which may have "
            "a decimal mark or a thousands separator. Export it with no thousands separator."
        )


def _finite(values: FloatArray) -> FloatArray:
    # Instruments write 9.9e37 for an overload, and anything that large overflows in a sum.
    absurd = np.abs(values) > 1e30
    return np.where(absurd, np.nan, values) if absurd.any() else values


def _any(text: pa.Array, pattern: str) -> bool:
    return bool(pc.any(pc.match_substring_regex(text, pattern)).as_py())


def _without_grouping(text: pa.Array) -> pa.Array:
    """Drop thousands separators where they can be nothing else: 1,234.5, but not 1,234."""
    if not _any(text, r"\d[^\d]\d{3}[^\d]\d|\d[^\d.,]\d{3}"):
        return text
    for separator, rest in CLEAR_GROUPING.items():
        if _any(text, f"{LEADING_DIGITS}{rest}$"):
            # One such number settles the rest of its column.
            grouped = pc.match_substring_regex(
                text, rf"{LEADING_DIGITS}({separator}\d{{3}}|{rest})$"
            )
            text = pc.if_else(grouped, pc.replace_substring_regex(text, separator, ""), text)
    return text


def _refuse_unclear_marks(texts: Mapping[str, pa.Array]) -> None:
    """Where both marks are in use, 1,234 and 1.234 could each be read two ways."""
    if not all(any(_any(text, rf"^[-+]?\d*[{m}]\d+$") for text in texts.values()) for m in ",."):
        return
    for mark, other in ((",", "point"), (".", "comma")):
        for text in texts.values():
            unclear = pc.match_substring_regex(text, rf"{LEADING_DIGITS}[{mark}]\d{{3}}$")
            plainly_decimal = rf"^[-+]?((0|\d{{4,}})[{mark}]\d+|\d*[{mark}](\d\d?|\d{{4,}}))$"
            if pc.any(unclear).as_py() and not _any(text, plainly_decimal):
                row = pc.index(unclear, True).as_py()
                raise UnreadableError(
                    f"data row {row + 1:,} holds {text[row].as_py()!r}, while other numbers have a "
                    f"decimal {other}. Export one decimal mark, and no thousands separator."
                )


def _parse(text: pa.Array, name: str, as_written: pa.Array, needed: bool) -> FloatArray:
    readable = pc.match_substring_regex(text, r"^[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?$")
    values = pc.if_else(readable, text, None).cast(pa.float64()).to_numpy(zero_copy_only=False)
    rows = np.flatnonzero(np.isnan(values))
    rows = rows[~pd.Series(text.take(rows), dtype="str").str.lower().isin(EMPTY_CELLS).to_numpy()]
    if needed and len(rows) > max(1, MAX_UNREAD_SHARE * len(text)):
        raise UnreadableError(
            f"column '{name}' holds {as_written[int(rows[0])].as_py()[:40]!r} in data row "
            f"{rows[0] + 1:,}, and {len(rows) - 1:,} more values that are not numbers. Export "
            "plain numbers, with a decimal point and no thousands separator or unit."
        )
    return values
