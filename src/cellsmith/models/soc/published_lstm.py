"""A published SOC design: an LSTM of 10 units on seven inputs, with recurrent dropout."""

import numpy as np
import torch
from torch import Tensor, nn
from torch.func import functional_call

from cellsmith.common.arrays import FloatArray

INPUTS = (
    *("voltage_v", "current_a", "temperature_c"),
    *("mean_voltage_v", "mean_current_a", "std_voltage_v", "std_current_a"),
)
UNITS = 10
WINDOW_STEPS = 512  # Of the sequences that it is trained on.
# Logs from one chamber, or of one steady current, are not to be blown up to full scale.
LEAST_SCALES = (0.01, 0.01, 8.0, 0.01, 0.01, 0.001, 0.01)

State = tuple[Tensor, Tensor]


def lstm_inputs(
    voltage_v: FloatArray, current_a: FloatArray, temperature_c: FloatArray, period_rows: int
) -> FloatArray:
    """`[..., time]` to `[..., time, INPUTS]`, with statistics of the last `period_rows` rows.

    For a net that steps once a period, take every `period_rows`-th row of the result.
    """
    signals = np.stack([voltage_v, current_a]).astype(np.float64)
    mean = trailing_mean(signals, period_rows)
    std = np.sqrt(np.maximum(trailing_mean(signals**2, period_rows) - mean**2, 0.0))
    return np.stack([*signals, temperature_c, *mean, *std], axis=-1).astype(np.float32)


def trailing_mean(values: FloatArray, rows: int) -> FloatArray:
    """Along the last axis, of each row and those before it: `rows` of them, or all there are."""
    total = np.cumsum(values, axis=-1, dtype=np.float64)
    total[..., rows:] = total[..., rows:] - total[..., :-rows]
    return total / np.minimum(np.arange(1, values.shape[-1] + 1), rows)


class PublishedLstm(nn.Module):
    """Takes raw inputs, `[run, time, INPUTS]`, and gives `[run, time, outputs]` and its state."""

    mean: Tensor
    scale: Tensor

    def __init__(
        self, outputs: int = 1, units: int = UNITS, recurrent_dropout: float = 0.0
    ) -> None:
        super().__init__()
        self.recurrent_dropout = recurrent_dropout
        self.layer = nn.LSTM(len(INPUTS), units, batch_first=True)
        self.output = nn.Linear(units, outputs)
        self.register_buffer("mean", torch.zeros(len(INPUTS)))
        self.register_buffer("scale", torch.ones(len(INPUTS)))

    def calibrate(self, inputs: Tensor) -> None:
        """From the training rows, `[row, INPUTS]`."""
        self.mean.copy_(inputs.mean(dim=0))
        self.scale.copy_(inputs.std(dim=0).maximum(torch.tensor(LEAST_SCALES)))

    def forward(self, inputs: Tensor, state: State | None = None) -> tuple[Tensor, State]:
        scaled = (inputs - self.mean) / self.scale
        if self.training and self.recurrent_dropout:
            # A unit is kept from the gates for a whole window. One mask for the batch can be put
            # on the weights, which keeps PyTorch's fused LSTM in place of a loop over the steps.
            kept = nn.functional.dropout(torch.ones(self.layer.hidden_size), self.recurrent_dropout)
            masked = {"weight_hh_l0": self.layer.get_parameter("weight_hh_l0") * kept}
            units, after = functional_call(self.layer, masked, (scaled, state))
        else:
            units, after = self.layer(scaled, state)
        return self.output(units), after
