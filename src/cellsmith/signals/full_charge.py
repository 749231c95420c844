"""Finds the ends of full charges, and the capacity that the logs show."""

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from cellsmith.common.arrays import FloatArray, equal_runs, true_runs
from cellsmith.common.errors import InputError
from cellsmith.partitions.tables import select
from cellsmith.partitions.workers import per_log
from cellsmith.signals.scenarios import CHARGING, label_scenarios

END_C_RATE = 0.1
LIMIT_TOLERANCE_V = 0.02
CAPACITY_RATIO_RANGE = (0.01, 1.3)


def reference_capacity_ah(logs: Mapping[str, pd.DataFrame], stated_ah: float | None) -> float:
    """The stated capacity if the logs allow it, or else the widest swing of charge in any log."""
    swings_ah = per_log(_widest_swing_ah, select(logs, columns=["charge_ah", "stretch"]))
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


def _widest_swing_ah(log: pd.DataFrame) -> float:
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


def charge_limit_v(logs: Iterable[pd.DataFrame], capacity_ah: float) -> float:
    """The highest voltage held at a small current. A charge that tapers below it is partial."""
    highest_v = [
        log["voltage_v"][log["current_a"].abs() <= END_C_RATE * capacity_ah].rolling(5).min().max()
        for log in logs
    ]
    return float(pd.Series(highest_v, dtype=float).max())
