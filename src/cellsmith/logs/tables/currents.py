"""Gives the current its sign from a direction column, and makes one net counter of several."""

import re

import numpy as np
import pandas as pd

from cellsmith.common.arrays import BoolArray, FloatArray
from cellsmith.logs.log import Finding, UnreadableError
from cellsmith.logs.tables.numbers import as_text, is_text
from cellsmith.logs.tables.table import Cells

# In this order, since most words for discharge hold the word for charge.
DIRECTION_WORDS = {
    -1.0: r"^d$|(?<![a-z]{3})dch|dch(?!arg)|dis(?:[\s_-]?ch|$)|(?<![a-z]{2})d[ée]s?c(?:h|ar)|^dsg"
    r"|entlad|^ela$|scaric|放电|放電|разряд",
    1.0: r"^c$|charg|chr?g|^cha?$|lad(?:en|ung)|^lad$|carga|caric|充电|充電|заряд",
}
# Whole words, or run together with the word for charge: "Extended" and "Nominal" deny nothing.
NOT_CHARGING = (
    r"(?<![a-z])(?:not?|non|end(?:ed|of)?)(?:(?![a-z])|dis|d?ch)|(?:ge|chg|ing)(?:end|not)"
    r"|(?<!in)complete|done|pending|suspended"
)
AGREEING_SHARE = 0.9
MAX_UNLABELLED_SHARE = 0.05
NOISE_SHARE_OF_PEAK = 0.02
HEAVY_SHARE_OF_PEAK = 0.3  # Under a lighter load the voltage may be recovering from a heavy one.
CLEAR_DRIFT_SHARE = 0.005  # Of the voltage, which may be a pack's or in millivolts.


def read_directions(cells: Cells, numbers_count: bool) -> FloatArray:
    """1 for charge, -1 for discharge and 0 for any other state.

    Makers number their states as they please, so only -1, 0 and 1 are read, and only if asked.
    """
    if not is_text(cells) and not numbers_count:
        return np.zeros(len(cells))
    encoded = as_text(cells).dictionary_encode()
    words = pd.Series(encoded.dictionary, dtype="str").str.normalize("NFKC").str.lower()
    numbers = pd.to_numeric(words, errors="coerce")
    if numbers_count and (numbers == -1).any() and numbers.dropna().isin([-1, 0, 1]).all():
        return numbers.fillna(0).to_numpy(float)[encoded.indices.to_numpy()]
    named = [
        np.array([bool(re.search(pattern, word)) for word in words], bool)
        for pattern in (NOT_CHARGING, *DIRECTION_WORDS.values())
    ]
    signs = np.select(named, [0.0, *DIRECTION_WORDS], 0.0)
    return signs[encoded.indices.to_numpy()]


def signed_by_direction(
    current_a: FloatArray, direction: FloatArray, name: str
) -> tuple[FloatArray, str] | None:
    """The current with the project's sign, and what was found. None if the labels don't tell."""
    flow_a = np.nan_to_num(current_a)
    size_a = np.abs(flow_a)
    loaded = size_a > NOISE_SHARE_OF_PEAK * size_a.max(initial=0.0)
    agreement = {
        sign: float(np.mean(flow_a[rows] * sign > 0))
        for sign in (1, -1)
        if (rows := loaded & (direction == sign)).any()
    }
    if not agreement:
        return None
    if min(agreement.values()) > AGREEING_SHARE:
        unlabelled = loaded & (direction == 0)
        one_sided = (flow_a[loaded] > 0).all() and unlabelled.mean() > MAX_UNLABELLED_SHARE
        return None if one_sided else (current_a, f"positive current charges, as '{name}' shows")
    if (flow_a[loaded] > 0).all() or (flow_a[loaded] < 0).all():
        return _with_signs(current_a, direction, loaded, name)
    if max(agreement.values()) < 1 - AGREEING_SHARE:
        return -current_a, f"positive current discharges, as '{name}' shows"
    return None


def check_directions(
    current_a: FloatArray, direction: FloatArray, voltage_v: FloatArray, name: str
) -> list[Finding]:
    """Flag a current with no sign if the voltage moves against the direction that it is given."""
    size_a = np.abs(np.nan_to_num(current_a))
    loaded = size_a > NOISE_SHARE_OF_PEAK * size_a.max(initial=0.0)
    if len(np.unique(np.sign(current_a[loaded]))) != 1 or not (voltage_v > 0).any():
        return []
    ways = {
        sign: _way_of_voltage(voltage_v, size_a, loaded & (direction == sign))
        for sign in (1, -1, 0)
    }
    unlabelled = (direction[loaded] == 0).mean() > MAX_UNLABELLED_SHARE
    if unlabelled and ways[0] < 0 and (direction[loaded] == 1).any():
        rows, fault = direction == 0, "names no direction, though voltage falls"
    elif ways[1] < 0 or ways[-1] > 0:
        sign, word, moves = (1, "charge", "falls") if ways[1] < 0 else (-1, "discharge", "rises")
        rows, fault = direction == sign, f"says {word}, though voltage {moves}"
    else:
        return []
    detail = (
        f"its current has no sign, and from data row {(rows & loaded).argmax() + 1:,} column "
        f"'{name}' {fault}; write 'charge' and 'discharge' there, or export a signed current"
    )
    return [Finding("flagged", "doubtful direction", detail)]


def _way_of_voltage(voltage_v: FloatArray, size_a: FloatArray, rows: BoolArray) -> int:
    """1 if the voltage clearly rises under these rows' steady loads, -1 if it falls, else 0."""
    typical_v = np.median(voltage_v[voltage_v > 0])
    heavy = rows & (size_a > HEAVY_SHARE_OF_PEAK * size_a[rows].max(initial=0.0))
    steady = heavy[:-1] & heavy[1:] & (np.abs(np.diff(size_a)) < 0.05 * size_a[1:])
    steps = np.diff(voltage_v)[steady] / typical_v
    drift = steps[np.abs(steps) < 0.05].sum()  # A leap is a lost reading, or another run.
    return int(np.sign(drift)) if abs(drift) > CLEAR_DRIFT_SHARE else 0


def _with_signs(
    current_a: FloatArray, direction: FloatArray, loaded: np.ndarray, name: str
) -> tuple[FloatArray, str]:
    unlabelled = loaded & (direction == 0)
    if unlabelled.sum() > max(1, MAX_UNLABELLED_SHARE * loaded.sum()):
        raise UnreadableError(
            f"its current has no sign, and from data row {unlabelled.argmax() + 1:,} column "
            f"'{name}' gives it no direction. Export a signed current."
        )
    # A row that ends or opens a step may have another label, and still that step's current.
    steps = pd.DataFrame({"sign": direction, "size_a": np.abs(current_a)}).mask(
        pd.Series(unlabelled), axis=0
    )
    before, after = steps.ffill(), steps.bfill()
    off_before, off_after = (np.abs(side["size_a"] - np.abs(current_a)) for side in (before, after))
    signs = np.where(
        before["sign"].isna() | (off_after < off_before), after["sign"], before["sign"]
    )
    signed_a = np.where(signs == 0, current_a, np.abs(current_a) * signs) + 0.0
    return signed_a, f"the current has no sign of its own, and takes it from '{name}'"


def counted_on(counter_ah: FloatArray) -> FloatArray:
    """A counter that only counts up, as if it had never been reset."""
    size_ah = np.abs(counter_ah)
    held_ah = pd.Series(size_ah).ffill().fillna(0.0).to_numpy()
    before_ah = np.r_[0.0, held_ah[:-1]]
    # A smaller fall is rounding, or a misplaced row.
    return size_ah + np.cumsum(np.where(held_ah < 0.9 * before_ah, before_ah, 0.0))


def net_of_throughput(throughput_ah: FloatArray, current_a: FloatArray) -> FloatArray:
    """One counter that goes up in charge and in discharge alike."""
    total_ah = counted_on(throughput_ah)
    steps_ah = np.diff(pd.Series(total_ah).ffill().bfill().to_numpy(), prepend=np.nan)
    signs = pd.Series(np.where(current_a == 0, np.nan, np.sign(current_a))).ffill().to_numpy()
    return np.where(np.isnan(total_ah), np.nan, np.nancumsum(steps_ah * signs))


def net_of_any(counter_ah: FloatArray, current_a: FloatArray) -> FloatArray:
    """A counter of unknown habits, made to follow the current's sign."""
    steps_ah, signs = np.diff(counter_ah), np.sign(current_a[1:])
    signs[signs != np.sign(current_a[:-1])] = 0  # That is where a counter is reset.
    rises = [np.nanmean(np.r_[np.sign(steps_ah[signs == sign]), 0.0]) for sign in (1, -1)]
    if min(rises) > 0:
        return net_of_throughput(counter_ah, current_a)
    return counter_ah if rises[0] >= rises[1] else -counter_ah
