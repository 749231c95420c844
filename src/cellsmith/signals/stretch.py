"""What anchoring the SOC needs of a log, in a few rows, and which log follows which."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import TypeVar

import numpy as np
import pandas as pd

from cellsmith.common.arrays import SECONDS_PER_HOUR, FloatArray, equal_runs
from cellsmith.signals.full_charge import LIMIT_TOLERANCE_V, charge_limit_v, tapered_charges
from cellsmith.signals.start_soc import OPENING_S, RESTED_C_RATE, count_soc

PLAUSIBLE_SOC = (-0.15, 1.1)
MAX_COUNT_ERROR = 0.03
TELLING_SOC_SPAN = 0.1
MAX_PAUSE_S = 300.0
CLOCK_TOLERANCE_S = 5.0
TAIL_ROWS = 99  # Within which the last known readings of a piece are looked for.
CLOCKS = ["clock_s", "other_clock_s"]

Key = TypeVar("Key", bound=Hashable)


@dataclass(frozen=True)
class Count:
    """How the SOC of one stretch is counted."""

    span: slice  # Of the log's rows.
    start_soc: float
    full_charges: tuple[slice, ...]  # Of the stretch's rows.


@dataclass(frozen=True)
class Charge:
    """A charge that tapers off. It is a full one if it ends near the limit."""

    run: slice
    end_v: float
    end_rise: float


@dataclass
class Stretch:
    """Rows over which the charge is known throughout, so that one anchor serves them all.

    A rise is the SOC less that at the start.
    """

    span: slice
    ends: pd.DataFrame  # The opening rows, and then the last few.
    charges: list[Charge]
    lowest_rises: FloatArray  # Up to the end of each charge, and after the last.
    highest_rise: float
    last_rise: float
    known_rows: int
    fullest_v: float
    training: bool = False
    start_soc: float = field(default=np.nan, init=False)
    anchor: str = field(default="", init=False)

    @property
    def lowest_rise(self) -> float:
        return float(self.lowest_rises.min())

    def with_full_charges(self, limit_v: float, training: bool) -> "Stretch":
        """This stretch with only those of its charges that end near the limit."""
        full = [i for i, c in enumerate(self.charges) if c.end_v >= limit_v - LIMIT_TOLERANCE_V]
        lowest_rises = np.minimum.reduceat(self.lowest_rises, [0, *(i + 1 for i in full)])
        charges = [self.charges[i] for i in full]
        return replace(self, charges=charges, lowest_rises=lowest_rises, training=training)

    def set(self, start_soc: float, anchor: str) -> None:
        self.start_soc, self.anchor = float(start_soc), anchor

    def allows(self, start_soc: float) -> bool:
        low, high = PLAUSIBLE_SOC
        return low <= start_soc + self.lowest_rise and start_soc + self.highest_rise <= high

    def is_telling(self) -> bool:
        """Whether it covers enough of the OCV curve for other logs to be placed against it."""
        return self.highest_rise - self.lowest_rise > TELLING_SOC_SPAN

    def possible_starts(self, lowest_soc: float) -> tuple[float, float]:
        """The starts from which the count stays between `lowest_soc` and full."""
        lowest = lowest_soc - self.lowest_rise - MAX_COUNT_ERROR
        highest = 1.0 - self.highest_rise + MAX_COUNT_ERROR
        low, high = np.clip(sorted((lowest, highest)), min(lowest_soc, 0.0), 1.0)
        return float(low), float(high)

    def lowest_soc(self) -> float:
        return float((self._offsets() + self.lowest_rises).min())

    def end_soc(self) -> float:
        return float(self._offsets()[-1] + self.last_rise)

    def count(self) -> Count:
        return Count(self.span, self.start_soc, tuple(charge.run for charge in self.charges))

    def _offsets(self) -> FloatArray:
        """The SOC less the rise: from the start, and from each full charge on."""
        return np.array([self.start_soc, *(1.0 - charge.end_rise for charge in self.charges)])


def outline_log(
    log: pd.DataFrame, capacity_ah: float, period_s: float
) -> tuple[list[Stretch], float]:
    """A log's stretches, and what it shows of the charge limit."""
    spans = equal_runs(log["stretch"].to_numpy())
    stretches = [_outline(log.iloc[span], span, capacity_ah, period_s) for span in spans]
    return stretches, charge_limit_v([log], capacity_ah)


def counted(log: pd.DataFrame, counts: list[Count], capacity_ah: float) -> pd.DataFrame:
    """The counted stretches' rows, with `soc` and `fit_to` (the rows worth fitting to).

    The count returns to 1 at each full charge, so that a sensor's offset can't pile up.
    """
    parts = []
    for count in counts:
        rows = log.iloc[count.span].drop(columns=["clock_s", "other_clock_s"])
        soc = count_soc(rows, count.start_soc, capacity_ah)
        fit_to = rows["measured"].to_numpy() & ~np.isnan(rows["voltage_v"].to_numpy())
        stops = [*(charge.stop for charge in count.full_charges), len(soc)]
        errors = [soc[stop - 1] - 1.0 for stop in stops[:-1]]
        for charge, error, before, stop in zip(
            count.full_charges, errors, [0.0, *errors], stops[1:], strict=False
        ):
            soc[charge.stop : stop] -= error
            fit_to[charge] &= abs(error - before) <= MAX_COUNT_ERROR
        parts.append(rows.assign(soc=soc, fit_to=fit_to))
    return pd.concat(parts)


def _outline(rows: pd.DataFrame, span: slice, capacity_ah: float, period_s: float) -> Stretch:
    rise = count_soc(rows, 0.0, capacity_ah)
    time_s, voltage_v, measured = (rows[n].to_numpy() for n in ("time_s", "voltage_v", "measured"))
    known = ~np.isnan(voltage_v)
    charges = [
        Charge(run, float(voltage_v[end]), float(rise[run.stop - 1]))
        for end, run in tapered_charges(rows, capacity_ah, period_s).items()
    ]
    edges = [0, *(charge.run.stop for charge in charges), len(rise)]
    # After a charge that ends the stretch there are no rows, so its own last one stands in.
    lowest = [rise[min(start, stop - 1) : stop].min() for start, stop in pairwise(edges)]
    opening = np.searchsorted(time_s, time_s[known.argmax()] + OPENING_S, "right")
    opening = max(int(opening), int(np.flatnonzero(measured)[:2].max(initial=0)) + 1)
    return Stretch(
        span=span,
        ends=rows.take(np.r_[:opening, max(opening, len(rise) - TAIL_ROWS) : len(rise)]).copy(),
        charges=charges,
        lowest_rises=np.array(lowest),
        highest_rise=float(rise.max()),
        last_rise=float(rise[-1]),
        known_rows=int(np.count_nonzero(known & measured)),
        fullest_v=_fullest_voltage_v(rows, known & (rise >= rise.max() - 0.01), capacity_ah),
    )


def _fullest_voltage_v(rows: pd.DataFrame, near: np.ndarray, capacity_ah: float) -> float:
    """The first unloaded voltage near the most charge that the stretch holds, or else a low one."""
    voltage_v, current_a = (rows[name].to_numpy()[near] for name in ("voltage_v", "current_a"))
    if len(idle_v := voltage_v[np.abs(current_a) <= RESTED_C_RATE * capacity_ah]):
        return float(idle_v[0])
    return float(voltage_v.min()) if len(voltage_v) else 0.0


def predecessors(
    pieces: Mapping[Key, pd.DataFrame], capacity_ah: float
) -> dict[Key, tuple[Key, float]]:
    """For each piece that follows straight on from just one other: that one, and the Ah between."""
    keys = list(pieces)
    ends = pd.DataFrame([pieces[key].tail(TAIL_ROWS).ffill().iloc[-1] for key in keys])
    end_clock_s, end_v, end_a = (
        ends[column].to_numpy(float) for column in (CLOCKS, "voltage_v", "current_a")
    )
    found = {}
    for index, key in enumerate(keys):
        rows = pieces[key]
        first = rows.iloc[0]
        pause_s = first[CLOCKS].to_numpy(float)[None, None, :] - end_clock_s[:, :, None]
        soon = (pause_s >= -CLOCK_TOLERANCE_S) & (pause_s <= MAX_PAUSE_S)
        # Cells on neighbouring channels share a clock, but not a voltage.
        allowed_v = 0.05 + 0.5 * np.abs(first["current_a"] - end_a) / capacity_ah
        joins = soon.any(axis=(1, 2)) & (np.abs(first["voltage_v"] - end_v) <= allowed_v)
        joins[index] = False
        if np.count_nonzero(joins) == 1:
            other = int(np.argmax(joins))
            unlogged_s = _unlogged_load_s(rows, float(pause_s[other][soon[other]].min()))
            found[key] = keys[other], float(first["current_a"]) * unlogged_s / SECONDS_PER_HOUR
    return found


def _unlogged_load_s(rows: pd.DataFrame, pause_s: float) -> float:
    """A slow logger writes its first row one interval after the load began."""
    if rows["stretch"].iloc[0] == 0 and rows["charge_ah"].iloc[0] != 0:
        return 0.0  # The first row holds several samples, so the logger is not slow.
    times_s = rows["time_s"][rows["measured"]].to_numpy()[:2]
    return float(np.clip(pause_s, 0.0, times_s[-1] - times_s[0]))
