"""The published LSTM as a forecaster. It looks back over a window of 512 records at most."""

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from cellsmith.forecasting.net import UNUSED, Examples, ForecastNet, NetSpec
from cellsmith.models.soc.published_lstm import INPUTS, WINDOW_STEPS, PublishedLstm

HOP_STEPS = WINDOW_STEPS // 2
CHANGE_PER_MINUTE = 0.01  # About what an output of 1 should mean.


class LstmForecast(ForecastNet):
    batch_size = 24

    def __init__(self, spec: NetSpec) -> None:
        super().__init__(spec)
        self.lstm = PublishedLstm(len(spec.horizons_min), spec.units, spec.recurrent_dropout)
        self._scale = CHANGE_PER_MINUTE * torch.tensor(spec.horizons_min)

    def examples(self, records: pd.DataFrame) -> Examples:
        """Windows overlap by half. After the first, each forecasts only in its second half."""
        count = len(records)
        starts = np.arange(0, max(count - HOP_STEPS, 1), HOP_STEPS)
        rows = starts[:, None] + np.arange(min(WINDOW_STEPS, count))
        record = np.where(rows < count, rows, UNUSED)
        record[1:, :HOP_STEPS] = UNUSED
        inputs = records[list(INPUTS)].to_numpy(np.float32)[np.minimum(rows, count - 1)]
        return Examples(torch.from_numpy(inputs), record)

    def calibrate(self, inputs: Tensor) -> None:
        self.lstm.calibrate(inputs)

    def forward(self, inputs: Tensor) -> Tensor:
        return self.lstm(inputs)[0] * self._scale
