"""Finds a voltage that has stopped answering, so that no model is trained on it."""

import numpy as np
import pandas as pd

from cellsmith.common.arrays import BoolArray, FloatArray, IntArray, peak
from cellsmith.logs.log import Finding, Repaired, UnreadableError, count_of, first_row

MIN_ROWS = 10
MIN_STUCK_S = 20.0
STUCK_TO_USUAL = 5.0  # A slow channel is held between its readings, and each hold is alike.
MIN_MISSED_V = 0.01
MISSED_DIGITS = 3
LOADED_SHARE_OF_PEAK = 0.1
LIMIT_WITHIN_V = 0.01
LIVELY_SHARE = 0.8


def blank_frozen_voltages(samples: pd.DataFrame) -> Repaired:
    time_s, voltage_v, current_a = (
        samples[column].to_numpy() for column in ("time_s", "voltage_v", "current_a")
    )
    holds = _long_holds(time_s, voltage_v)
    if not len(holds):
        return samples, []
    peak_a = peak(current_a)
    # Most holds are rests.
    edges = np.c_[holds[:, 0], holds[:, 1] + 1].ravel()
    largest_a = np.maximum.reduceat(np.r_[np.abs(current_a), 0.0], edges)[::2]
    holds = holds[largest_a > LOADED_SHARE_OF_PEAK * peak_a]
    if not len(holds):
        return samples, []

    cell = _Cell(samples, holds, peak_a)
    stuck = np.zeros(len(samples), bool)
    for first, last in holds:
        stuck[first + 1 : last + 1] = cell.is_stuck(first, last)
    if not stuck.any():
        return samples, []
    if stuck[1:].all():
        raise UnreadableError(
            f"its voltage is frozen at {voltage_v[0]:g} V while the current changes. Check the "
            "sense leads, or name the measured voltage with --column voltage=HEADER."
        )
    detail = (
        f"left out {count_of(stuck.sum(), 'voltage')} frozen under load, the first "
        f"({voltage_v[stuck][0]:g} V) in {first_row(samples, stuck)}"
    )
    finding = Finding("repaired", "frozen voltage", detail)
    return samples.assign(voltage_v=np.where(stuck, np.nan, voltage_v)), [finding]


def _long_holds(time_s: FloatArray, voltage_v: FloatArray) -> IntArray:
    """The first and last row of each stretch of one reading that is long for this logger."""
    same = voltage_v[1:] == voltage_v[:-1]
    edges = np.flatnonzero(np.diff(np.r_[False, same, False])).reshape(-1, 2)
    rows = edges[:, 1] - edges[:, 0] + 1
    long = (rows >= MIN_ROWS) & (time_s[edges[:, 1]] - time_s[edges[:, 0]] >= MIN_STUCK_S)
    readings = len(same) + 1 - np.count_nonzero(same)
    if len(rows) >= 5 and len(rows) > 0.5 * readings:
        long &= rows > STUCK_TO_USUAL * np.median(rows)
    return edges[long]


class _Cell:
    """How the voltage behaves outside the holds, which tells what it missed inside them."""

    def __init__(self, samples: pd.DataFrame, holds: IntArray, peak_a: float) -> None:
        self.voltage_v = samples["voltage_v"].to_numpy()
        self.current_a = samples["current_a"].to_numpy()
        self.segment = samples["segment"].to_numpy()
        step_v, step_a = np.diff(self.voltage_v), np.diff(self.current_a)
        free: BoolArray = np.isfinite(step_v) & (np.diff(self.segment) == 0)
        for first, last in holds:
            free[first : last + 1] = False
        stepped = free & (np.abs(step_a) > LOADED_SHARE_OF_PEAK * peak_a)
        self.resistance_ohm = (
            abs(step_v[stepped] @ step_a[stepped]) / (step_a[stepped] @ step_a[stepped])
            if stepped.any()
            else 0.1 / max(peak_a, 1.0)
        )
        levels_v = np.unique(self.voltage_v[np.isfinite(self.voltage_v)])
        self.limits_v = levels_v[[0, -1]] if len(levels_v) > 1 else levels_v[:0]
        digit_v = np.diff(levels_v).min() if len(levels_v) > 1 else 0.0
        self.noticed_v = max(MIN_MISSED_V, MISSED_DIGITS * digit_v)
        loaded = free & (np.abs(self.current_a[1:]) > LOADED_SHARE_OF_PEAK * peak_a)
        moving = np.count_nonzero(loaded & (step_v != 0) & (step_a != 0))
        self.is_lively = free.mean() > 0.5 and moving > LIVELY_SHARE * loaded.sum()

    def is_stuck(self, first: int, last: int) -> bool:
        current_a = self.current_a[first : last + 1]
        size_a = np.abs(current_a)
        one_way = current_a.min() > 0 or current_a.max() < 0
        if self.is_lively and np.ptp(current_a) == 0:  # The whole logger hung.
            return True
        if one_way and (np.abs(self.limits_v - self.voltage_v[first]) <= LIMIT_WITHIN_V).any():
            return self._catches_up(last) and np.ptp(size_a) < 0.1 * size_a.max()
        # While a cycler holds the voltage, the current only ever fades.
        reverses = current_a.min() < 0 < current_a.max()
        grown_a = np.ptp(current_a) if reverses else (size_a - np.minimum.accumulate(size_a)).max()
        return bool(self.resistance_ohm * grown_a > self.noticed_v) or self._catches_up(last)

    def _catches_up(self, last: int) -> bool:
        """Whether the voltage leaps after the hold, though the current stays as it was."""
        if last + 1 == len(self.voltage_v) or self.segment[last + 1] != self.segment[last]:
            return False
        before_a, after_a = self.current_a[last : last + 2]
        leap_v = abs(self.voltage_v[last + 1] - self.voltage_v[last])
        return bool(abs(after_a - before_a) < 0.02 * abs(before_a) and leap_v > 2 * self.noticed_v)
