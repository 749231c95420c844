"""Outlines each log for the anchoring of its SOC.

The outline has a log's stretches of known charge, its full charges and the log that it follows.
The reference capacity comes from the same stretches.
"""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import TypeVar

import numpy as np
import pandas as pd

from cellsmith.common.arrays import SECONDS_PER_HOUR, FloatArray, equal_runs, true_runs
from cellsmith.common.errors import InputError
from cellsmith.partitions.tables import select
from cellsmith.partitions.workers import per_log
from cellsmith.signals.scenarios import CHARGING, RESTING_C_RATE, label_scenarios
from cellsmith.signals.start_soc import OPENING_S, RESTED_C_RATE, count_soc

PLAUSIBLE_SOC = (-0.15, 1.1)
MAX_COUNT_ERROR = 0.03
TELLING_SOC_SPAN = 0.1
MAX_PAUSE_S = 300.0
CLOCK_TOLERANCE_S = 5.0
UNMOVED_V = 0.003
TAIL_ROWS = 99  # Within which the last known readings of a piece are looked for.
CLOCKS = ["clock_s", "other_clock_s"]

Key = TypeVar("Key", bound=Hashable)

END_C_RATE = 0.1
LIMIT_TOLERANCE_V = 0.02
CAPACITY_RATIO_RANGE = (0.01, 1.3)


@dataclass(frozen=True)
class Count:
    """How the SOC of one stretch is counted."""

    span: slice  # Of the log's rows.
    start_soc: float
    full_charges: tuple[slice, ...]  # Of the stretch's rows.
    capacity_ratio: float = 1.0  # The stretch's own capacity over the reference one.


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
    capacity_ratio: float = field(default=1.0, init=False)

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
        """Anchor the stretch. A count that would start it above full has gathered that error."""
        self.start_soc, self.anchor = float(np.minimum(start_soc, 1.0)), anchor

    def set_capacity(self, ratio: float) -> None:
        """Count the stretch over this multiple of the reference capacity."""
        scale, self.capacity_ratio = self.capacity_ratio / ratio, ratio
        self.charges = [replace(one, end_rise=scale * one.end_rise) for one in self.charges]
        self.lowest_rises = scale * self.lowest_rises
        self.highest_rise *= scale
        self.last_rise *= scale

    def is_counted_back(self) -> bool:
        """Whether its start hangs from a full charge that comes after a discharge."""
        return self.anchor == "full charge" and self.lowest_rises[0] < -MAX_COUNT_ERROR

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
        runs = tuple(charge.run for charge in self.charges)
        return Count(self.span, self.start_soc, runs, self.capacity_ratio)

    def _offsets(self) -> FloatArray:
        """The SOC less the rise: from the start, and from each full charge on."""
        return np.array([self.start_soc, *(1.0 - charge.end_rise for charge in self.charges)])


def outline_log(
    log: pd.DataFrame, capacity_ah: float, period_s: float
) -> tuple[list[Stretch], float]:
    """A log's stretches, and what it shows of the charge limit."""
    spans = equal_runs(log["stretch"].to_numpy())
    stretches = [_outline(log.iloc[span], span, capacity_ah, period_s) for span in spans]
    return stretches, _charge_limit_v(log, capacity_ah)


def counted(log: pd.DataFrame, counts: list[Count], capacity_ah: float) -> pd.DataFrame:
    """The counted stretches' rows, with `soc` and `fit_to` (the rows worth fitting to).

    The count returns to 1 at each full charge, so that a sensor's offset can't pile up.
    """
    parts = []
    for count in counts:
        rows = log.iloc[count.span].drop(columns=["clock_s", "other_clock_s"])
        soc = count_soc(rows, count.start_soc, count.capacity_ratio * capacity_ah)
        fit_to = rows["measured"].to_numpy() & ~np.isnan(rows["voltage_v"].to_numpy())
        stops = [*(charge.stop for charge in count.full_charges), len(soc)]
        errors = [soc[stop - 1] - 1.0 for stop in stops[:-1]]
        for charge, error, before, stop in zip(
            count.full_charges, errors, [0.0, *errors], stops[1:], strict=False
        ):
            soc[charge.stop : stop] -= error
            soc[charge] = np.minimum(soc[charge], 1.0)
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


def is_unmoved(before: Stretch, after: Stretch, capacity_ah: float) -> bool:
    """Whether a cell rests at one voltage on both sides of a break, so that no charge is hidden."""
    last, first = before.ends.iloc[-1], after.ends.iloc[0]
    idle = max(abs(last["current_a"]), abs(first["current_a"])) <= RESTING_C_RATE * capacity_ah
    return bool(idle and abs(first["voltage_v"] - last["voltage_v"]) <= UNMOVED_V)


def _unlogged_load_s(rows: pd.DataFrame, pause_s: float) -> float:
    """A slow logger writes its first row one interval after the load began."""
    if rows["stretch"].iloc[0] == 0 and rows["charge_ah"].iloc[0] != 0:
        return 0.0  # The first row holds several samples, so the logger is not slow.
    times_s = rows["time_s"][rows["measured"]].to_numpy()[:2]
    return float(np.clip(pause_s, 0.0, times_s[-1] - times_s[0]))


def reference_capacity_ah(logs: Mapping[str, pd.DataFrame], stated_ah: float | None) -> float:
    """The stated capacity if the logs allow it, or else the widest swing of charge in any log."""
    swings_ah = per_log(widest_swing_ah, select(logs, columns=["charge_ah", "stretch"]))
    name = max(swings_ah, key=lambda name: swings_ah[name])
    if swings_ah[name] == 0:
        raise InputError(
            "No charge flows in any training log. Add a log with a real discharge, "
            "or check that the right column is read as the current."
        )
    if stated_ah is None:
        return float(f"{swings_ah[name]:.4g}")
    if not CAPACITY_RATIO_RANGE[0] <= swings_ah[name] / stated_ah <= CAPACITY_RATIO_RANGE[1]:
        raise InputError(
            f"{name}: its charge swings by {swings_ah[name]:.3g} Ah, the most of any training log, "
            f"which does not fit a capacity of {stated_ah:g} Ah. Correct capacity_ah "
            "(--capacity-ah), or check that the current is one cell's, in amperes."
        )
    return stated_ah


def widest_swing_ah(log: pd.DataFrame) -> float:
    charge_ah = log["charge_ah"].to_numpy()
    return max(_swing_ah(charge_ah[run]) for run in equal_runs(log["stretch"].to_numpy()))


def _swing_ah(charge_ah: FloatArray) -> float:
    """The deepest discharge, or the whole span for a log that mostly charges."""
    drawn_ah = float((np.maximum.accumulate(charge_ah) - charge_ah).max())
    span_ah = float(np.ptp(charge_ah))
    return drawn_ah if drawn_ah > 0.5 * span_ah else span_ah


def tapered_charges(rows: pd.DataFrame, capacity_ah: float, period_s: float) -> dict[int, slice]:
    """Charges that end at a small current, keyed by their last measured row."""
    c_rate = rows["current_a"].to_numpy() / capacity_ah
    known = rows["measured"].to_numpy() & rows["voltage_v"].notna().to_numpy()
    charging = label_scenarios(rows, capacity_ah, period_s) == CHARGING
    charges = {}
    for segment in equal_runs(rows["segment"].to_numpy()):
        for run in true_runs(charging[segment]):
            run = slice(segment.start + run.start, segment.start + run.stop)
            # The very last row may be shared with the rest that follows.
            ends = run.start + np.flatnonzero(known[run])[-3:]
            if (
                len(ends)
                and c_rate[ends].max() <= 1.5 * END_C_RATE
                and c_rate[ends[-1]] <= END_C_RATE
            ):
                charges[int(ends[np.argmax(rows["voltage_v"].to_numpy()[ends])])] = run
    return charges


def _charge_limit_v(log: pd.DataFrame, capacity_ah: float) -> float:
    """The highest voltage held at a small current. A charge that tapers below it is partial."""
    small = log["current_a"].abs() <= END_C_RATE * capacity_ah
    return float(log["voltage_v"][small].rolling(5).min().max())
