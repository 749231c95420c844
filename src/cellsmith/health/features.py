"""What a vehicle sees of a cell's health. The C gathers the same numbers, sample by sample.

Of a discharge from full: its opening, which is read in spans of time. Of a charge: the
ampere-hours between two voltages. Both use the inner voltage, V − I·R, with the resistance that
the opening showed, so that a cell's contacts are not taken for its capacity.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.integrate import cumulative_trapezoid

from cellsmith.common.arrays import SECONDS_PER_HOUR, FloatArray
from cellsmith.health.cell import loaded

# From the first sample under load. The last leaves room for slow sampling within ten minutes.
EDGES_S = (0.0, 20.0, 120.0, 240.0, 360.0, 450.0, 540.0)
LONGEST_INTERVAL_S = 120.0
LEAST_FALL_V = 0.001
LEAST_CURRENT_A = 1e-4
CHARGE_LASTS_CYCLES = 5  # A charge's window is used for this many discharges.
# The pairs of spans between which the ampere-hours for each volt are taken.
SLOPES = {"early_ah_per_v": (1, 2), "late_ah_per_v": (2, 4)}

CONDITIONS = ("current_a", "temperature_c")
OPENING = (*CONDITIONS, "start_v", "resistance_ohm", *SLOPES)
WINDOW = "window_ah"
SPANS = tuple(f"span{span}_fall_v" for span in range(len(EDGES_S) - 1))


class NoOpeningError(Exception):
    """The discharge's opening cannot be read. The message says why."""


@dataclass(frozen=True)
class Rows:
    """A phase from its first sample under load, with time counted from there."""

    time_s: FloatArray
    current_a: FloatArray
    temperature_c: FloatArray
    voltage_v: FloatArray

    @classmethod
    def of(cls, samples: pd.DataFrame, first: int) -> "Rows":
        time_s, *signals = (samples[name].to_numpy()[first:] for name in cls.__annotations__)
        return cls(time_s - time_s[0], *signals)

    def charge_ah(self) -> FloatArray:
        return cumulative_trapezoid(self.current_a, self.time_s, initial=0) / SECONDS_PER_HOUR


def first_loaded(samples: pd.DataFrame, sign: int) -> int:
    return int(loaded(sign * samples["current_a"].to_numpy()).argmax())


def opening(samples: pd.DataFrame) -> dict[str, float]:
    """Measure `OPENING`, `SPANS` and `unsteadiness` in the first nine minutes under load."""
    if samples.empty:
        raise NoOpeningError("the file has no usable rows of it")
    if not (first := first_loaded(samples, -1)):
        raise NoOpeningError("no row shows the voltage before its load")
    rows, before = Rows.of(samples, first), samples.iloc[first - 1]
    last = int(np.searchsorted(rows.time_s, EDGES_S[-1]))
    if last == len(rows.time_s):
        raise NoOpeningError(f"it is shorter than {EDGES_S[-1] / 60:g} minutes")
    if np.diff(rows.time_s[: last + 1]).max() > LONGEST_INTERVAL_S:
        raise NoOpeningError(f"its opening has rows over {LONGEST_INTERVAL_S:g} s apart")
    current_a, temperature_c, voltage_v = (
        span_means(rows.time_s[: last + 1], signal[: last + 1])
        for signal in (rows.current_a, rows.temperature_c, rows.voltage_v)
    )
    step_a, widths_s = before["current_a"] - current_a[0], np.diff(EDGES_S)
    mean_a = -np.average(current_a, weights=widths_s)
    if min(step_a, mean_a) < LEAST_CURRENT_A:
        raise NoOpeningError("it does not open with a load")
    resistance_ohm = (before["voltage_v"] - voltage_v[0]) / step_a
    inner_v = voltage_v - current_a * resistance_ohm
    span_ah = -current_a * widths_s / SECONDS_PER_HOUR
    middle_ah = np.cumsum(span_ah) - span_ah / 2
    # A square wave that is quicker than the spans has steady means, and shows only in its RMS.
    squares_a2 = span_means(rows.time_s[: last + 1], rows.current_a[: last + 1] ** 2)
    ripple_a = np.sqrt(np.maximum(np.average(squares_a2, weights=widths_s) - mean_a**2, 0.0))
    return {
        "current_a": mean_a,
        "temperature_c": np.average(temperature_c, weights=widths_s),
        "start_v": before["voltage_v"],
        "resistance_ohm": resistance_ohm,
        **{
            name: (middle_ah[b] - middle_ah[a]) / max(inner_v[a] - inner_v[b], LEAST_FALL_V)
            for name, (a, b) in SLOPES.items()
        },
        **dict(zip(SPANS, inner_v[0] - inner_v, strict=True)),
        "unsteadiness": max(np.abs(current_a + mean_a).max(), ripple_a) / mean_a,
    }


def span_means(time_s: FloatArray, values: FloatArray, edges_s: ArrayLike = EDGES_S) -> FloatArray:
    """The mean in each span between the edges, with straight lines between the samples."""
    grid_s = np.union1d(time_s, edges_s)
    area = cumulative_trapezoid(np.interp(grid_s, time_s, values), grid_s, initial=0)
    return np.diff(area[np.searchsorted(grid_s, edges_s)]) / np.diff(edges_s)


def window_ah(samples: pd.DataFrame, resistance_ohm: float, window_v: tuple[float, float]) -> float:
    """The charge taken while the inner voltage crosses the window. NaN unless all of it is seen."""
    if samples.empty:
        return np.nan
    rows = Rows.of(samples, first_loaded(samples, 1))
    inner_v, charge_ah = rows.voltage_v - rows.current_a * resistance_ohm, rows.charge_ah()
    low, high = (int((inner_v >= level_v).argmax()) for level_v in window_v)
    if not (low and high) or np.diff(rows.time_s[low - 1 : high + 1]).max() > LONGEST_INTERVAL_S:
        return np.nan
    low_ah, high_ah = (
        np.interp(level_v, inner_v[row - 1 : row + 1], charge_ah[row - 1 : row + 1])
        for row, level_v in zip((low, high), window_v, strict=True)
    )
    return float(high_ah - low_ah)
