"""Which piece of a log follows which, told from their wall clocks."""

from collections.abc import Hashable, Mapping
from typing import TypeVar

import numpy as np
import pandas as pd

from cellsmith.common.arrays import SECONDS_PER_HOUR

MAX_PAUSE_S = 300.0
CLOCK_TOLERANCE_S = 5.0
TAIL_ROWS = 99  # Within which the last known readings of a piece are looked for.
CLOCKS = ["clock_s", "other_clock_s"]

Key = TypeVar("Key", bound=Hashable)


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
