"""Fits linear regression in closed form."""

import torch

from cellsmith.fitting.batches import Run
from cellsmith.models.linear import Linear

# Many features are nearly alike. Without a ridge their weights grow huge and cancel, which
# float32 cannot follow.
RIDGE = 1e-3


@torch.no_grad()
def fit_linear(net: Linear, train: Run) -> None:
    net.calibrate(train.features, train.target)
    scaled = net.scaling(train.features).double()
    target = (train.target / net.scaling.voltage_v).double()
    normal = scaled.T @ scaled / len(scaled) + RIDGE * torch.eye(scaled.shape[1])
    weight, bias = net.dense.parameters()
    weight.copy_(torch.linalg.solve(normal, scaled.T @ (target - target.mean()) / len(scaled)))
    bias.fill_(target.mean())
