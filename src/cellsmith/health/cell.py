"""A cell's life as its charges and discharges, and how a long log is cut into them."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

import numpy as np
import pandas as pd

from cellsmith.common.arrays import SECONDS_PER_HOUR, BoolArray, FloatArray
from cellsmith.logs.charge import counted_charge_ah
from cellsmith.logs.log import Finding

# Charge that flows back by less than this share of the deepest swing is braking, not a new phase.
LEAST_SWING_SHARE = 0.05
# The count drifts over a long life, so its whole range is no measure of one swing.
LONGEST_SWING_S = 48 * SECONDS_PER_HOUR
IDLE_SHARE = 0.05  # Of the current that a phase carries most of its charge at.


@dataclass(frozen=True)
class Phase:
    """A charge or a discharge, with the row before its current starts if the log has one."""

    kind: Literal["charge", "discharge"]
    samples: pd.DataFrame  # A log's columns. Empty if the file names the phase, and lacks its rows.
    stated_ah: float = np.nan  # The file's own figure for a discharge's capacity.
    ambient_c: float = np.nan


@dataclass(frozen=True)
class Cell:
    name: str
    phases: tuple[Phase, ...]
    findings: tuple[Finding, ...] = ()
    cutoff_v: float | None = None  # Where the file's format says that capacity is counted to.


def loaded(current_a: FloatArray) -> BoolArray:
    """The rows that are no rest. `current_a` is positive in the phase's own direction."""
    flowing_a = np.maximum(current_a, 0.0)
    return flowing_a * flowing_a.sum() > IDLE_SHARE * np.square(flowing_a).sum()


def cut_into_phases(samples: pd.DataFrame) -> list[Phase]:
    """Cut at the turning points of the counted charge, so that rests and braking cut nothing."""
    samples = samples[samples["voltage_v"].notna()].reset_index(drop=True)
    if len(samples) < 2:
        return []
    charge_ah, current_a = counted_charge_ah(samples), samples["current_a"].to_numpy()
    phases = []
    spans = pd.Series(charge_ah).groupby(samples["time_s"] // LONGEST_SWING_S)
    turns = _turning_points(charge_ah, LEAST_SWING_SHARE * (spans.max() - spans.min()).max())
    for start, end in pairwise(turns):
        sign = np.sign(charge_ah[end] - charge_ah[start])
        # The count can turn a row late, and drifts in a rest.
        start = max(start - 1, 0)
        rows = start + np.flatnonzero(loaded(sign * current_a[start : end + 1]))
        if len(rows) < 2:
            continue
        # A charge's taper falls below the threshold, and is part of it.
        last = rows[-1] if sign < 0 else start + np.flatnonzero(current_a[start : end + 1] > 0)[-1]
        first = rows[0]
        if first and samples["segment"].iloc[first - 1] == samples["segment"].iloc[first]:
            first -= 1
        part = samples.iloc[first : last + 1].reset_index(drop=True)
        phases.append(Phase("charge" if sign > 0 else "discharge", part))
    return phases


def _turning_points(charge_ah: FloatArray, least_ah: float) -> list[int]:
    """The rows at which the count turns, peaks and troughs by turns, with the log's two ends."""
    turns, direction, lowest, highest = [], 0, 0, 0
    values = charge_ah.tolist()
    for row, value in enumerate(values):
        lowest = row if value <= values[lowest] else lowest
        highest = row if value >= values[highest] else highest
        if direction <= 0 and value > values[lowest] + least_ah:
            turns.append(lowest)
            direction, highest = 1, row
        elif direction >= 0 and value < values[highest] - least_ah:
            turns.append(highest)
            direction, lowest = -1, row
    return [*turns, highest if direction > 0 else lowest] if turns else []
