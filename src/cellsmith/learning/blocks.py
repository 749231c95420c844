"""Blocks of time within a log, which stand in for whole logs where those are few."""

from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np
import pandas as pd

from cellsmith.common.arrays import BoolArray, FloatArray, true_runs

Block = tuple[int, int]  # The first row, and the row after the last.

BLOCKS_A_LOG = 10
VALIDATED_A_LOG = 2
QUIET_SHARE = 0.02  # Of a log's largest current. Below it the cell rests.
LEAST_PAUSE_ROWS = 60  # Of a rest or a charge at which a log is cut.
LEAST_DISCHARGE_SHARE = 0.25  # Of a block's throughput, or it is only a charge.


def spare_blocks(rows: pd.DataFrame) -> list[Block]:
    """The blocks that a fit can do without. It needs those with the highest and the lowest SOC."""
    current_a, charge_ah = rows["current_a"].to_numpy(), rows["charge_ah"].to_numpy()
    ends = charge_ah.argmin(), charge_ah.argmax()
    inner = [b for b in _cut(current_a) if not any(b[0] <= row < b[1] for row in ends)]

    def discharges(block: Block) -> bool:
        part_a = current_a[slice(*block)]
        return -part_a[part_a < 0].sum() > LEAST_DISCHARGE_SHARE * np.abs(part_a).sum()

    return list(filter(discharges, inner)) or inner


def _cut(current_a: FloatArray) -> list[Block]:
    """Blocks of about equal throughput, which end with a rest or a charge where one is near."""
    quiet_a = QUIET_SHARE * np.abs(current_a).max()
    pauses = (*true_runs(np.abs(current_a) <= quiet_a), *true_runs(current_a >= -quiet_a))
    stops = np.array([run.stop for run in pauses if run.stop - run.start >= LEAST_PAUSE_ROWS], int)
    passed = np.r_[0.0, np.cumsum(np.abs(current_a))]
    step, edges = passed[-1] / BLOCKS_A_LOG, {0, len(current_a)}
    for goal in step * np.arange(1, BLOCKS_A_LOG):
        off = np.abs(passed[stops] - goal)
        near = (off < step / 2).any()
        edges.add(int(stops[off.argmin()] if near else np.searchsorted(passed, goal)))
    return list(pairwise(sorted(edges)))


def unlike_blocks(rows: pd.DataFrame, spare: Sequence[Block], turn: int) -> tuple[Block, ...]:
    """From each part of a log, the spare block whose load is furthest from any other's.

    Logs take it in turn to offer their even and odd blocks, lest all lose the same range of SOC.
    """
    if len(spare) < 2:
        return tuple(spare)
    parts_a = (rows["current_a"].to_numpy()[slice(*block)] for block in spare)
    loads_a = np.array([(a.mean(), np.sqrt(np.mean(a**2)), np.abs(a).max()) for a in parts_a])
    apart_a = np.linalg.norm(loads_a[:, None] - loads_a, axis=2)
    nearest_a = np.sort(apart_a, axis=1)[:, 1]
    offered = np.arange(turn % 2, len(spare), 2)
    parts = np.array_split(offered, min(VALIDATED_A_LOG, len(offered)))
    return tuple(spare[part[nearest_a[part].argmax()]] for part in parts)


def rows_in(blocks: Sequence[Block], count: int) -> BoolArray:
    inside = np.zeros(count, bool)
    for first, stop in blocks:
        inside[first:stop] = True
    return inside


def with_target_in(table: pd.DataFrame, kept: BoolArray) -> pd.DataFrame:
    """A log or its feature table, with every row's inputs but only the `kept` rows' voltage."""
    if "fit_to" in table:
        table = table.assign(fit_to=table["fit_to"] & kept)
    targets = table.columns.intersection(["voltage_v", "dynamic_v"])
    return table.assign(**{name: table[name].where(kept) for name in targets})


def without_block(make: Callable[[], pd.DataFrame], block: Block) -> pd.DataFrame:
    """A resampled log with no voltage in its test block. The current there still counts."""
    rows = make()
    kept = ~rows_in([block], len(rows))
    return with_target_in(rows, kept).assign(measured=rows["measured"] & kept)


def up_to_block(make: Callable[[], pd.DataFrame], block: Block) -> pd.DataFrame:
    """A resampled log that ends with its test block. The rows before it only set the state."""
    rows = make().iloc[: block[1]]
    scored = rows_in([block], len(rows))
    return rows.assign(measured=rows["measured"] & scored, fit_to=rows["fit_to"] & scored)
