"""The rows that a voltage model is fitted to, taken from the logs' feature tables."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import count

import numpy as np
import pandas as pd
import torch

from cellsmith.cell.spec import ModelSpec
from cellsmith.common.arrays import IntArray, equal_runs
from cellsmith.common.lazy import LazyMap
from cellsmith.learning.descent import Run, pooled
from cellsmith.partitions.tables import Tables, select
from cellsmith.signals.features import SIGNALS, feature_table
from cellsmith.signals.scenarios import DRIVING, label_scenarios

MOST_PERIODS_A_ROW = 60
PIECE_STEPS = 20_000  # Long enough that starting afresh in mid-log costs a net little.

FOLLOWED_S = 1800.0  # After a restart.
STARTS_A_LOG = 10


def with_features(tables: Tables, spec: ModelSpec) -> Tables:
    """The signals, the target and the model's features. Any that the tables lack are made."""
    stored = select(tables, columns=[*SIGNALS, *spec.features, "dynamic_v", "segment", "age"])

    def completed(log: str) -> pd.DataFrame:
        table = stored[log]
        missing = [feature for feature in spec.feature_list() if feature.name not in table]
        made = feature_table(table, missing, spec.ranges, spec.period_s)
        return table.assign(**{feature.name: made[:, i] for i, feature in enumerate(missing)})

    return LazyMap(stored, completed)


def target_counts(tables: Tables) -> dict[str, int]:
    """How many rows of each feature table can be fitted to."""
    targets = select(tables, columns=["dynamic_v"])
    return {log: int(table["dynamic_v"].count()) for log, table in targets.items()}


def known_rows(
    tables: Iterable[pd.DataFrame],
    names: Sequence[str],
    stride: int = 1,
    sparse_row_power: float = 0.0,
) -> Run:
    """One in `stride` of the rows that have a target, for a net with no state.

    Where a log is sampled slowly, `sparse_row_power` repeats its rows, lest drives drown out rests
    and charges.
    """
    runs = []
    for table in tables:
        at = np.flatnonzero(table["dynamic_v"].notna())
        periods = np.minimum(np.diff(at, append=at[-1:] + 1), MOST_PERIODS_A_ROW)
        rows = at.repeat(np.round(periods**sparse_row_power).astype(int))[::stride]
        runs += _runs(table, names, [rows])
    return pooled(runs)


def ordered_runs(tables: Iterable[pd.DataFrame], names: Sequence[str], stride: int) -> list[Run]:
    """Runs for a net with state: each segment whole, or one in `stride` of their long pieces."""
    runs, pieces = [], count()
    for table in tables:
        known = table["dynamic_v"].notna().to_numpy()
        spans = _spans(table["segment"].to_numpy(), PIECE_STEPS if stride > 1 else len(table))
        chosen = [rows for rows in spans if known[rows].any() and next(pieces) % stride == 0]
        runs += _runs(table, names, chosen)
    return runs


def _runs(
    table: pd.DataFrame, names: Sequence[str], chosen: Sequence[slice | IntArray]
) -> list[Run]:
    features, dynamic_v = table[list(names)].to_numpy(np.float32), table["dynamic_v"].to_numpy()
    return [
        Run(torch.tensor(np.ascontiguousarray(features[rows])), torch.tensor(dynamic_v[rows]))
        for rows in chosen
    ]


def _spans(segment: IntArray, longest: int) -> list[slice]:
    return [
        slice(start, min(start + longest, run.stop))
        for run in equal_runs(segment)
        for start in range(run.start, run.stop, longest)
    ]


def restarted_rows(
    tables: Iterable[pd.DataFrame], spec: ModelSpec, share: float, seed: int
) -> Iterator[pd.DataFrame]:
    """Rows as a model meets them after it is started in mid-drive, with its filters empty.

    A net that has seen some leans less on its slowest filters, and so recovers sooner. There are
    about `share` as many as the logs have known driving rows.
    """
    random, steps = np.random.default_rng(seed), int(np.ceil(FOLLOWED_S / spec.period_s))
    for table in tables:
        driving = label_scenarios(table, spec.capacity_ah, spec.period_s) == DRIVING
        usable = driving & table["dynamic_v"].notna().to_numpy()
        count = round(share * usable.sum() / STARTS_A_LOG)
        for start in random.choice(np.flatnonzero(usable), STARTS_A_LOG) if count else ():
            rows = table.iloc[start : start + steps]
            drawn = random.choice(np.flatnonzero(usable[start : start + steps]), count)
            features = feature_table(rows, spec.feature_list(), spec.ranges, spec.period_s)
            yield pd.DataFrame(features[drawn], columns=list(spec.features)).assign(
                dynamic_v=rows["dynamic_v"].to_numpy()[drawn], segment=0
            )
