"""What the training loop needs of a net."""

from abc import ABC, abstractmethod

import torch
from torch import Tensor, nn


class Learner(nn.Module, ABC):
    """A net that can be trained on any target."""

    @property
    def state_size(self) -> int:
        """The numbers that a recurrent net carries from step to step. They start at zero."""
        return 0

    def calibrate(self, features: Tensor, target: Tensor) -> None:
        """Take the scales of inputs and output from training rows, before any fitting."""

    @abstractmethod
    def forward(self, features: Tensor, state: Tensor) -> tuple[Tensor, Tensor]:
        """From `[run, time, feature]` and `[run, state]` to `[run, time]` and the new state."""

    @torch.no_grad()
    def run(self, features: Tensor, rows_at_once: int) -> Tensor:
        """`forward` from a fresh state, in pieces so that memory does not grow with time."""
        state, parts = torch.zeros(len(features), self.state_size), []
        for piece in features.split(max(rows_at_once // len(features), 1), dim=1):
            outputs, state = self(piece.contiguous(), state)
            parts.append(outputs)
        return torch.cat(parts, dim=1)
