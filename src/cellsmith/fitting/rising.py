"""A penalty that keeps a model's voltage rising with SOC, as an SOC estimator needs.

In the logs a cold cell warms as it empties, and a net can learn that as a resistance that falls
with SOC. It still fits, but one voltage then has two SOCs, and an EKF can run to the wrong one.
So training rows are also tried at other SOCs, including those that no log reaches.
"""

import torch
from torch import Tensor

from cellsmith.fitting.batches import Run
from cellsmith.models.net import Net
from cellsmith.models.spec import ModelSpec
from cellsmith.signals.features import Feature

ROWS = 128
SOC_SPREAD = 0.15  # The standard deviation by which a row is moved.
SOC_STEP = 0.05
WEIGHT = 2.0


class RisingPenalty:
    """The mean of the volts by which a step in SOC falls short of `share` of the OCV's rise."""

    def __init__(self, net: Net, spec: ModelSpec, rows: Run, share: float) -> None:
        self._net, self._spec, self._features, self._share = net, spec, rows.features, share
        self._column = net.features.index(Feature("soc"))

    def __call__(self) -> Tensor:
        rows = self._features[torch.randint(len(self._features), (ROWS,))].repeat(2, 1, 1)
        lowest, highest = self._spec.ranges["soc"]
        soc = rows[0, :, self._column] + SOC_SPREAD * torch.randn(ROWS)
        soc = soc.clamp(lowest, highest - SOC_STEP) + torch.tensor([[0.0], [SOC_STEP]])
        rows[..., self._column] = soc
        dynamic_v, _ = self._net(rows, torch.zeros(2, 0))
        spare_v = (1 - self._share) * torch.tensor(self._spec.ocv(soc.numpy())).float().diff(dim=0)
        return WEIGHT * torch.relu(-dynamic_v.diff(dim=0) - spare_v).mean()
