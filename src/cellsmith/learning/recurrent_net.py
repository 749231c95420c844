"""The one recurrent net: an LSTM or GRU layer with a linear output, for any inputs and target."""

from typing import Any

import numpy as np
import torch
from scipy.special import expit
from torch import Tensor, nn
from torch.func import functional_call

from cellsmith.learning.learner import Learner

Layer = type[nn.LSTM] | type[nn.GRU]
LAYERS: dict[str, Layer] = {"lstm": nn.LSTM, "gru": nn.GRU}


class RecurrentNet(Learner):
    """A subclass calls `add_layers`, and scales its own inputs and output.

    The state is the units' outputs, followed in an LSTM by their memories.
    """

    def add_layers(
        self, layer: Layer, inputs: int, units: int, *, bypass: int, outputs: int = 1
    ) -> None:
        """The output layer reads the units, and `bypass` inputs that skip the recurrent layer."""
        self.units = units
        self.layer = layer(inputs, units, batch_first=True)
        self.output = nn.Linear(bypass + units, outputs)
        self.dropout = nn.Dropout(0.0)

    @property
    def state_size(self) -> int:
        return self.units * (2 if isinstance(self.layer, nn.LSTM) else 1)

    def recur(
        self, scaled: Tensor, state: Tensor | None = None, recurrent_dropout: float = 0.0
    ) -> tuple[Tensor, Tensor]:
        """The units `[run, time, unit]`, and the `[run, state]` that they end in.

        The state starts at zero unless one is given. Only an LSTM takes recurrent dropout.
        """
        is_gru = isinstance(self.layer, nn.GRU)
        if state is None:
            state = scaled.new_zeros(len(scaled), self.units * (1 if is_gru else 2))
        if is_gru:
            units = _gru_units(self.layer, scaled, state)
            return units, units[:, -1]
        halves = tuple(half.contiguous() for half in state[None].chunk(2, dim=-1))
        if recurrent_dropout:
            # A unit is kept from the gates for a whole window. One mask for the batch can be put
            # on the weights, which keeps PyTorch's fused LSTM in place of a loop over the steps.
            kept = nn.functional.dropout(torch.ones(self.units), recurrent_dropout)
            masked = {"weight_hh_l0": self.layer.get_parameter("weight_hh_l0") * kept}
            units, after = functional_call(self.layer, masked, (scaled, halves))
        else:
            units, after = self.layer(scaled, halves)
        return units, torch.cat(after, dim=-1)[0]

    def forward(self, features: Tensor, state: Tensor) -> tuple[Tensor, Tensor]:
        """One output from scaled features, all of which also bypass the recurrent layer."""
        units, state = self.recur(features, state)
        return self.output(torch.cat([features, self.dropout(units)], dim=-1))[..., 0], state


class GruSteps(torch.autograd.Function):
    """A GRU's loop over time with its gradient written out, for training.

    On a CPU, `nn.GRU` records a dozen operations for every time step, and a window has a thousand.
    This gives the same values and gradients several times sooner.

    It maps the input's part of the gates, `[time, gate, run, unit]`, to `[time, run, unit]`.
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


def _gru_units(layer: nn.Module, scaled: Tensor, state: Tensor) -> Tensor:
    """A GRU layer's units for `[run, time, input]`, by `GruSteps` if gradients are needed."""
    if not torch.is_grad_enabled():
        return layer(scaled, state[None].contiguous())[0]
    input_weight, unit_weight, input_bias, unit_bias = layer.parameters()
    seen = nn.functional.linear(scaled, input_weight, input_bias).unflatten(-1, (3, -1))
    weight = unit_weight.unflatten(0, (3, -1)).transpose(1, 2)
    units = GruSteps.apply(seen.permute(1, 2, 0, 3), weight, unit_bias.view(3, 1, -1), state)
    return units.transpose(0, 1)
