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
    """Rows `[time, feature]` and their targets, which are NaN where there is none to fit to."""

    features: Tensor
    dynamic_v: Tensor

    def known(self) -> "Run":
        known = self.dynamic_v.isfinite()
        return self if known.all() else Run(self.features[known], self.dynamic_v[known])


def with_features(tables: Tables, spec: ModelSpec) -> Tables:
    """The signals, the target and the model's features. Any that the tables lack are made."""
    stored = select(tables, columns=[*SIGNALS, *spec.features, "dynamic_v", "segment"])

    def completed(log: str) -> pd.DataFrame:
        table = stored[log]
        missing = [feature for feature in spec.feature_list() if feature.name not in table]
        made = feature_table(table, missing, spec.ranges, spec.period_s)
        return table.assign(**{feature.name: made[:, i] for i, feature in enumerate(missing)})

    return LazyMap(stored, completed)


def load_runs(
    tables: Iterable[pd.DataFrame],
    names: Sequence[str],
    in_order: bool,
    stride: int = 1,
    sparse_row_power: float = 0.0,
) -> list[Run]:
    """With `in_order` each segment whole, for a net with state; else one run of the known rows.

    A `stride` keeps one in that many: of rows, or with `in_order` of long pieces. Where a log is
    sampled slowly, `sparse_row_power` repeats its rows, lest drives drown out rests and charges.
    """
    runs, pieces = [], count()
    for table in tables:
        features, dynamic_v = table[list(names)].to_numpy(np.float32), table["dynamic_v"].to_numpy()
        known = ~np.isnan(dynamic_v)
        chosen: Sequence[slice | IntArray]
        if in_order:
            spans = _spans(table["segment"].to_numpy(), PIECE_STEPS if stride > 1 else len(table))
            chosen = [rows for rows in spans if known[rows].any() and next(pieces) % stride == 0]
        else:
            at = np.flatnonzero(known)
            periods = np.minimum(np.diff(at, append=at[-1:] + 1), MOST_PERIODS_A_ROW)
            chosen = [at.repeat(np.round(periods**sparse_row_power).astype(int))[::stride]]
        for rows in chosen:
            kept = np.ascontiguousarray(features[rows])
            runs.append(Run(torch.tensor(kept), torch.tensor(dynamic_v[rows])))
    return runs if in_order else [pooled(runs)]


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
    return Run(torch.cat([r.features for r in known]), torch.cat([r.dynamic_v for r in known]))


class Batches(Protocol):
    def errors_v(self, net: Learner) -> Tensor:
        """The net's errors on the next random batch."""


class RowBatches:
    def __init__(self, run: Run, size: int) -> None:
        self._run, self._size = run, size
        self._no_state = torch.zeros(1, 0)

    def errors_v(self, net: Learner) -> Tensor:
        rows = torch.randint(len(self._run.dynamic_v), (self._size,))
        predicted_v, _ = net(self._run.features.index_select(0, rows)[None], self._no_state)
        return predicted_v[0] - self._run.dynamic_v.index_select(0, rows)


class WindowBatches:
    """Windows drawn in proportion to their targets.

    Each starts from the state in which the net last left the window before, so the net trains on
    states that are hours old, as it will meet them on the device.
    """

    def __init__(self, runs: Sequence[Run], size: int, steps: int, state_size: int) -> None:
        features, targets, last = [], [], []
        for run in runs:
            missing = -len(run.dynamic_v) % steps
            features.append(pad(run.features.T, (0, missing), mode="replicate").T)
            targets.append(pad(run.dynamic_v, (0, missing), value=torch.nan))
            last += [False] * (len(targets[-1]) // steps - 1) + [True]
        self._dynamic_v = torch.cat(targets).reshape(-1, steps)
        self._features = torch.cat(features).reshape(len(last), steps, -1)
        self._continues = ~torch.tensor(last)
        self._states = torch.zeros(len(last), state_size)
        self._chances = self._dynamic_v.isfinite().sum(dim=1).float()
        self._size = size

    def errors_v(self, net: Learner) -> Tensor:
        # Drawing by the square root visits slow logs often enough to keep their states fresh.
        windows = torch.multinomial(self._chances.sqrt(), self._size, replacement=True)
        predicted_v, states = net(self._features[windows], self._states[windows])
        continues = self._continues[windows]
        self._states[windows[continues] + 1] = states.detach()[continues]
        dynamic_v = self._dynamic_v[windows]
        known = dynamic_v.isfinite()
        return predicted_v[known] - dynamic_v[known]
