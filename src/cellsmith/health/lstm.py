"""An LSTM over the voltage's past, trained by the project's loop."""

from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor, nn

from cellsmith.common.arrays import FloatArray
from cellsmith.learning.descent import Run, descend, repeatably
from cellsmith.learning.recurrent_net import RecurrentNet
from cellsmith.learning.training_settings import TrainingSettings

ROWS_AT_ONCE = 4096


class _Net(RecurrentNet):
    """An LSTM that reads a row's last `steps` values in turn, with the others at every step."""

    def __init__(self, inputs: int, steps: int, units: int) -> None:
        super().__init__()
        self.steps = steps
        self.add_layers(nn.LSTM, inputs - steps + 1, units, bypass=inputs - steps)

    @property
    def state_size(self) -> int:
        return 0  # Nothing is carried from one row to the next.

    def forward(self, features: Tensor, state: Tensor) -> tuple[Tensor, Tensor]:
        rows = features.flatten(0, 1)
        fixed, sequence = rows[:, : -self.steps], rows[:, -self.steps :, None]
        units, _ = self.recur(torch.cat([sequence, fixed[:, None].expand(-1, self.steps, -1)], 2))
        return self.output(torch.cat([units[:, -1], fixed], 1)).reshape(features.shape[:2]), state


@dataclass
class LstmRegressor:
    steps: int
    batches: int
    seed: int
    units: int
    learning_rate: float
    weight_decay: float

    def fit(self, inputs: FloatArray, target: FloatArray) -> None:
        runs = [Run(torch.tensor(inputs).float(), torch.tensor(target).float())]
        settings = TrainingSettings(
            epochs=1,
            batches_per_epoch=self.batches,
            batch_size=96,
            learning_rate=self.learning_rate,
            weight_decay=self.weight_decay,
        )
        with repeatably(self.seed):
            self._net = _Net(inputs.shape[1], self.steps, self.units)
            descend(self._net, runs, runs, settings, "lstm")

    def predict(self, inputs: FloatArray) -> FloatArray:
        rows = torch.tensor(inputs).float()
        return self._net.run(rows[None], ROWS_AT_ONCE)[0].numpy().astype(np.float64)
