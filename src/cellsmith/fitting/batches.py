"""Training data as tensors, and the random batches that are drawn from it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import torch
from torch import Tensor
from torch.nn.functional import pad

from cellsmith.models.net import Learner


@dataclass(frozen=True)
class Run:
    """Rows `[time, feature]` and the target of each, which is NaN where there is none."""

    features: Tensor
    target: Tensor

    def known(self) -> "Run":
        known = self.target.isfinite()
        return self if known.all() else Run(self.features[known], self.target[known])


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
