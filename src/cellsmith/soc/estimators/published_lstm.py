"""A published SOC design: an LSTM of 10 units on seven inputs, with recurrent dropout."""

import numpy as np
import torch
from torch import Tensor, nn

from cellsmith.common.arrays import FloatArray, trailing_mean
from cellsmith.learning.recurrent_net import RecurrentNet

INPUTS = (
    *("voltage_v", "current_a", "temperature_c"),
    *("mean_voltage_v", "mean_current_a", "std_voltage_v", "std_current_a"),
)
UNITS = 10
WINDOW_STEPS = 512  # Of the sequences that it is trained on.
# Logs from one chamber, or of one steady current, are not to be blown up to full scale.
LEAST_SCALES = (0.01, 0.01, 8.0, 0.01, 0.01, 0.001, 0.01)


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


class PublishedLstm(RecurrentNet):
    """Takes raw inputs, `[run, time, INPUTS]`, and gives `[run, time, outputs]` and its state."""

    mean: Tensor
    scale: Tensor

    def __init__(
        self, outputs: int = 1, units: int = UNITS, recurrent_dropout: float = 0.0
    ) -> None:
        super().__init__()
        self.recurrent_dropout = recurrent_dropout
        self.add_layers(nn.LSTM, len(INPUTS), units, bypass=0, outputs=outputs)
        self.register_buffer("mean", torch.zeros(len(INPUTS)))
        self.register_buffer("scale", torch.ones(len(INPUTS)))

    def calibrate(self, features: Tensor, target: Tensor | None = None) -> None:
        self.mean.copy_(features.mean(dim=0))
        self.scale.copy_(features.std(dim=0).maximum(torch.tensor(LEAST_SCALES)))

    def forward(self, features: Tensor, state: Tensor | None = None) -> tuple[Tensor, Tensor]:
        scaled = (features - self.mean) / self.scale
        units, state = self.recur(scaled, state, self.recurrent_dropout * self.training)
        return self.output(units), state
