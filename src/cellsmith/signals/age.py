"""A cell's age within a test campaign: the share of its charge throughput that has passed."""

import numpy as np
import pandas as pd

from cellsmith.common.arrays import FloatArray
from cellsmith.common.names import RUN_MARK
from cellsmith.partitions.tables import Tables, select
from cellsmith.partitions.workers import per_log

AgeSpan = tuple[float, float]  # A log's age at its first and at its last row, from 0 to 1.
MOST_OVERLAPPING_SHARE = 0.1  # A change to winter time, or a misdated file, overlaps a few logs.


def age_spans(logs: Tables, anchors: pd.DataFrame) -> dict[str, AgeSpan]:
    """Each log's span of ages, or nothing if the logs' order is unknown.

    Runs of one file keep its order. Several files need dates, which the anchors hold, and must not
    overlap, as those of several cells on one cycler would.
    """
    used = per_log(_use, select(logs, columns=["time_s", "current_a"]))
    uses = pd.DataFrame(dict(used), index=["length_s", "throughput"]).T
    if len({name.partition(RUN_MARK)[0] for name in logs}) > 1:
        first_s = anchors.reindex(columns=["file", "clock_s"]).groupby("file")["clock_s"].min()
        uses = uses.assign(first_s=first_s).sort_values("first_s")
        overlaps = uses["first_s"].diff() < uses["length_s"].shift() / 2
        if uses["first_s"].isna().any() or overlaps.mean() > MOST_OVERLAPPING_SHARE:
            return {}
    ends = np.r_[0.0, uses["throughput"].cumsum()] / (uses["throughput"].sum() or 1.0)
    return {name: (float(ends[at]), float(ends[at + 1])) for at, name in enumerate(uses.index)}


def ages(rows: pd.DataFrame, span: AgeSpan) -> FloatArray:
    passed = np.abs(rows["current_a"].to_numpy(float)).cumsum()
    return np.interp(passed, (0.0, passed[-1]), span)


def _use(rows: pd.DataFrame) -> tuple[float, float]:
    return float(np.ptp(rows["time_s"])), float(rows["current_a"].abs().sum())
