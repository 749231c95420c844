"""A GRU's loop over time, with its gradient written out.

On a CPU, `nn.GRU` records a dozen operations for every time step, and a window has a thousand.
This gives the same values and gradients several times sooner. It is used in training only.
"""

from typing import Any

import numpy as np
import torch
from scipy.special import expit
from torch import Tensor, nn


class GruSteps(torch.autograd.Function):
    """From the input's part of the gates, `[time, gate, run, unit]`, to `[time, run, unit]`.

    The weight is `[gate, unit in, unit out]`, the bias `[gate, 1, unit]`. The first state gets no
    gradient.
    """

    @staticmethod
    def forward(ctx: Any, seen: Tensor, weight: Tensor, bias: Tensor, first: Tensor) -> Tensor:
        gates = seen.detach().numpy().copy()
        weights, biases = weight.detach().numpy().copy(), bias.detach().numpy()
        recalled = np.empty_like(gates)
        units = np.empty((len(gates) + 1, *first.shape), gates.dtype)
        units[0] = first.detach().numpy()
        for gate, past, before, after in zip(gates, recalled, units, units[1:], strict=False):
            np.matmul(before, weights, out=past)
            past += biases
            switches, candidate = gate[:2], gate[2]
            switches += past[:2]
            expit(switches, out=switches)
            candidate += gate[0] * past[2]
            np.tanh(candidate, out=candidate)
            np.add(candidate, gate[1] * (before - candidate), out=after)
        ctx.steps = gates, recalled[:, 2], units[:-1], weights
        return torch.from_numpy(units[1:])

    @staticmethod
    def backward(ctx: Any, *from_above: Tensor) -> tuple[Tensor, Tensor, Tensor, None]:
        gates, recalled_candidate, before, weights = ctx.steps
        reset, update, candidate = gates.swapaxes(0, 1)
        # How a step's new units move with the recalled part of each gate.
        by_candidate = (1 - update) * (1 - candidate**2)
        by_reset = by_candidate * recalled_candidate * reset * (1 - reset)
        by_update = (before - candidate) * update * (1 - update)
        to_recalled = np.stack([by_reset, by_update, by_candidate * reset], axis=1)

        to_units = from_above[0].numpy().copy()
        backwards = weights.swapaxes(1, 2).copy()
        for step in range(len(gates) - 1, -1, -1):
            to_recalled[step] *= to_units[step]
            if step:
                through_gates = (to_recalled[step] @ backwards).sum(axis=0)
                to_units[step - 1] += through_gates + to_units[step] * update[step]

        to_seen = to_recalled.copy()
        to_seen[:, 2] = by_candidate * to_units
        gradient = torch.from_numpy(to_recalled)
        to_weight = torch.einsum("tri,tgro->gio", torch.from_numpy(before), gradient)
        return torch.from_numpy(to_seen), to_weight, gradient.sum(dim=(0, 2))[:, None], None


def gru_units(layer: nn.Module, scaled: Tensor, state: Tensor) -> Tensor:
    """What a GRU layer gives for `[run, time, input]`, by the quicker way."""
    if not torch.is_grad_enabled():
        return layer(scaled, state[None].contiguous())[0]
    input_weight, unit_weight, input_bias, unit_bias = layer.parameters()
    seen = nn.functional.linear(scaled, input_weight, input_bias).unflatten(-1, (3, -1))
    weight = unit_weight.unflatten(0, (3, -1)).transpose(1, 2)
    units = GruSteps.apply(seen.permute(1, 2, 0, 3), weight, unit_bias.view(3, 1, -1), state)
    return units.transpose(0, 1)
