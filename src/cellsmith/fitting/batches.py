"""Training data as tensors, and the random batches that are drawn from it."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import count
from typing import Protocol

import numpy as np
import pandas as pd
import torch
from torch import Tensor
from torch.nn.functional import pad

from cellsmith.common.arrays import IntArray, equal_runs
from cellsmith.common.lazy import LazyMap
from cellsmith.models.net import Learner
from cellsmith.models.spec import ModelSpec
from cellsmith.partitions.tables import Tables, select
from cellsmith.signals.features import SIGNALS, feature_table

MOST_PERIODS_A_ROW = 60
PIECE_STEPS = 20_000  # Long enough that starting afresh in mid-log costs a net little.


@dataclass(frozen=True)
class Run:
    """Rows `[time, feature]` and the target of each, which is NaN where there is none."""

    features: Tensor
    target: Tensor

    def known(self) -> "Run":
        known = self.target.isfinite()
        return self if known.all() else Run(self.features[known], self.target[known])


def with_features(tables: Tables, spec: ModelSpec) -> Tables:
    """The signals, the target and the model's features. Any that the tables lack are made."""
    stored = select(tables, columns=[*SIGNALS, *spec.features, "dynamic_v", "segment"])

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
    """For a net with state: each segment whole, or one in `stride` of their long pieces."""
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


def pooled(runs: Sequence[Run]) -> Run:
    known = [run.known() for run in runs]
    if len(known) == 1:
        return known[0]
    return Run(torch.cat([r.features for r in known]), torch.cat([r.target for r in known]))


class Batches(Protocol):
    def errors(self, net: Learner) -> Tensor:
        """The net's errors on the next random batch."""


class RowBatches:
    def __init__(self, run: Run, size: int) -> None:
        self._run, self._size = run, size
        self._no_state = torch.zeros(1, 0)

    def errors(self, net: Learner) -> Tensor:
        rows = torch.randint(len(self._run.target), (self._size,))
        predicted, _ = net(self._run.features.index_select(0, rows)[None], self._no_state)
        return predicted[0] - self._run.target.index_select(0, rows)


class WindowBatches:
    """Windows drawn in proportion to their targets.

    Each starts from the state in which the net last left the window before, so the net trains on
    states that are hours old, as it will meet them on the device.
    """

    def __init__(self, runs: Sequence[Run], size: int, steps: int, state_size: int) -> None:
        features, targets, last = [], [], []
        for run in runs:
            missing = -len(run.target) % steps
            features.append(pad(run.features.T, (0, missing), mode="replicate").T)
            targets.append(pad(run.target, (0, missing), value=torch.nan))
            last += [False] * (len(targets[-1]) // steps - 1) + [True]
        self._targets = torch.cat(targets).reshape(-1, steps)
        self._features = torch.cat(features).reshape(len(last), steps, -1)
        self._continues = ~torch.tensor(last)
        self._states = torch.zeros(len(last), state_size)
        self._chances = self._targets.isfinite().sum(dim=1).float()
        self._size = size

    def errors(self, net: Learner) -> Tensor:
        # Drawing by the square root visits slow logs often enough to keep their states fresh.
        windows = torch.multinomial(self._chances.sqrt(), self._size, replacement=True)
        predicted, states = net(self._features[windows], self._states[windows])
        continues = self._continues[windows]
        self._states[windows[continues] + 1] = states.detach()[continues]
        target = self._targets[windows]
        known = target.isfinite()
        return predicted[known] - target[known]
