"""Fits linear regression in closed form."""

import numpy as np
import torch

from cellsmith.fitting.batches import Run
from cellsmith.fitting.ridge import ridge_slopes
from cellsmith.models.linear import Linear

# Many features are nearly alike. Without a ridge their weights grow huge and cancel, which
# float32 cannot follow.
RIDGE = 1e-3


@torch.no_grad()
def fit_linear(net: Linear, train: Run) -> None:
    net.calibrate(train.features, train.target)
    scaled = net.scaling(train.features).double()
    target = (train.target / net.scaling.voltage_v).double()
    (slopes,) = ridge_slopes(scaled.numpy(), (target - target.mean()).numpy(), np.float32(RIDGE))
    weight, bias = net.dense.parameters()
    weight.copy_(torch.from_numpy(slopes))
    bias.fill_(target.mean())
