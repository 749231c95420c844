"""Finds the codes that loggers write in place of a failed reading."""

import numpy as np

from cellsmith.common.arrays import BoolArray, FloatArray

# The ends of 16-bit integers at the usual scales. No one sets a cycler to these.
INTEGER_ENDS = tuple(
    end / 10**digits for end in (65535, 65534, 32767, -32767, -32768) for digits in range(5)
)
# These could be meant, so they count only where they are rare.
ROUND_CODES = (255.0, 999.0, -999.0, 999.9, -999.9, 9999.0, -9999.0, 99999.0, -99999.0)
VOLTAGE_CODES = (*INTEGER_ENDS, 2.55, 4.095, 5.0, 5.11)
# A raw zero under a bus signal's offset, and a digital sensor's value at power-up.
TEMPERATURE_CODES = (*INTEGER_ENDS, 0.0, -40.0, -50.0, 85.0)
RARE_SHARE = 0.2
BEYOND_PEAK = 1.5


def is_code(values: FloatArray, codes: tuple[float, ...] = INTEGER_ENDS + ROUND_CODES) -> BoolArray:
    """Equal to a code, but for the rounding of a 32-bit float."""
    known = np.sort(codes)
    nearest = known[np.searchsorted((known[:-1] + known[1:]) / 2, values)]
    return np.abs(values - nearest) <= 2e-7 * np.abs(nearest)


def current_codes(current_a: FloatArray) -> BoolArray:
    """Codes that lie well beyond every real current of the log."""
    ends_a = np.array([np.fmin.reduce(current_a), np.fmax.reduce(current_a)])
    if not is_code(ends_a).any():
        return np.zeros(len(current_a), bool)
    coded = is_code(current_a, ROUND_CODES)
    if coded.mean() > RARE_SHARE:
        coded[:] = False
    coded |= is_code(current_a, INTEGER_ENDS)
    peak_a = np.fmax.reduce(np.abs(current_a[~coded]), initial=0.0)
    return coded & (np.abs(current_a) > BEYOND_PEAK * peak_a)


def codes_between_jumps(values: FloatArray, codes: tuple[float, ...], jump: float) -> BoolArray:
    """Where a signal leaps to a code that could be a real value, stays on it, and leaps back."""
    found = np.zeros(len(values), bool)
    known = ~np.isnan(values)
    readings = values if known.all() else values[known]
    starts = np.r_[0, np.flatnonzero(np.abs(np.diff(readings)) > jump) + 1]
    if len(starts) > 1:
        flat = np.minimum.reduceat(readings, starts) == np.maximum.reduceat(readings, starts)
        coded = flat & is_code(readings[starts], codes)
        found[known] = np.repeat(coded, np.diff(starts, append=len(readings)))
    return found
