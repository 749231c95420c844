"""Fits a forecaster to the way from the present estimate to the later reference SOC.

`fitting.descent` is for one output and picks its best epoch. A forecaster has an output for each
horizon, some of them unknown, and its search picks among whole trainings.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import pad, smooth_l1_loss

from cellsmith.common.progress import progress
from cellsmith.fitting.descent import MAX_GRADIENT_NORM
from cellsmith.forecasting.cases import Case
from cellsmith.forecasting.net import UNUSED, ForecastNet
from cellsmith.models.soc.spec import POINTS

# Neighbouring records are nearly the same example, so one is kept in each such span.
EXAMPLE_SPACING_S = 10.0


@dataclass(frozen=True)
class Lessons:
    inputs: Tensor  # `[example, position, input]`
    change: Tensor  # `[example, position, horizon]`, and NaN where it is unknown.

    @classmethod
    def of(cls, net: ForecastNet, cases: Sequence[Case]) -> "Lessons":
        inputs, changes = [], []
        for case in cases:
            examples = net.examples(case.records)
            record = examples.record
            way = case.soc_ahead - case.records[["estimated_soc"]].to_numpy()
            change = np.where((record != UNUSED)[..., None], way[record], np.nan)
            every = max(1, int(EXAMPLE_SPACING_S / (record.shape[1] * net.spec.step_s)))
            kept = np.flatnonzero(np.isfinite(change).any(axis=(1, 2)))[::every]
            inputs.append(examples.inputs[kept])
            changes.append(torch.from_numpy(change[kept]).float())
        return cls(_joined(inputs, 0.0), _joined(changes, torch.nan))


def _joined(parts: list[Tensor], filling: float) -> Tensor:
    longest = max(part.shape[1] for part in parts)
    return torch.cat(
        [pad(part, (0, 0, 0, longest - part.shape[1]), value=filling) for part in parts]
    )


def train(
    net: ForecastNet,
    lessons: Lessons,
    batches: int,
    learning_rate: float,
    weight_decay: float,
    loss_knee_points: float,
) -> None:
    """The loss is squared below its knee and absolute above, so the knee trades RMSE for MAE."""
    net.calibrate(lessons.inputs[lessons.change.isfinite().any(dim=-1)])
    weights = list(net.parameters())
    optimiser = torch.optim.AdamW(weights, learning_rate, weight_decay=weight_decay, fused=True)
    schedule = torch.optim.lr_scheduler.CosineAnnealingLR(optimiser, batches)
    net.train()
    for _ in progress(range(batches), f"Training {net.spec.family}", unit="batch"):
        drawn = torch.randint(len(lessons.inputs), (net.batch_size,))
        change = POINTS * lessons.change[drawn]
        known = change.isfinite()
        forecast = POINTS * net(lessons.inputs[drawn])
        loss = smooth_l1_loss(forecast[known], change[known], beta=loss_knee_points)
        optimiser.zero_grad()
        loss.backward()
        torch.nn.utils.clip_grad_norm_(weights, MAX_GRADIENT_NORM)
        optimiser.step()
        schedule.step()
    net.eval()
