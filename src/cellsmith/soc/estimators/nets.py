"""Nets that give SOC straight from their inputs."""

from collections.abc import Callable, Sequence
from itertools import pairwise

import torch
from torch import Tensor, nn

from cellsmith.common.errors import InputError
from cellsmith.learning.layers import Scaling
from cellsmith.learning.learner import Learner
from cellsmith.learning.recurrent_net import LAYERS, RecurrentNet
from cellsmith.signals.features import Feature
from cellsmith.soc.estimators.published_lstm import PublishedLstm
from cellsmith.soc.estimators.spec import NetSettings

# An output of zero is half full, and one of a usual size spans the range.
MIDDLE_SOC, SOC_SCALE = 0.5, 0.3
ACTIVATIONS: dict[str, Callable[[Tensor], Tensor]] = {
    "relu": torch.relu,
    "tanh": torch.tanh,
    "sigmoid": torch.sigmoid,
    "cubic": lambda values: values**3,
}


class MinMaxScaling(Scaling):
    """Each feature's trained range becomes 0 to 1."""

    def calibrate(self, features: Tensor, target: Tensor) -> None:
        low, high = features.aminmax(dim=0)
        span = (high - low).maximum(self._least_scale)
        self.mean.copy_(low)
        self.scale.copy_(torch.where(span > 1e-9, span, 1.0))


class _Scaled(Learner):
    def __init__(
        self, settings: NetSettings, features: Sequence[Feature], capacity_ah: float
    ) -> None:
        super().__init__()
        scaling = MinMaxScaling if settings.scaling == "min_max" else Scaling
        self.scaling, self.dropout = scaling(features, capacity_ah), nn.Dropout(0.0)

    def calibrate(self, features: Tensor, target: Tensor) -> None:
        self.scaling.calibrate(features, target)


class SocFfnn(_Scaled):
    def __init__(
        self, settings: NetSettings, features: Sequence[Feature], capacity_ah: float
    ) -> None:
        super().__init__(settings, features, capacity_ah)
        shape, chosen = settings.shape, settings.activation
        self.activations = (chosen,) * len(shape) if isinstance(chosen, str) else chosen
        if len(self.activations) != len(shape):
            raise InputError(f"Give one activation, or one for each of the {len(shape)} layers.")
        self.layers = nn.ModuleList(nn.Linear(*n) for n in pairwise([len(features), *shape, 1]))

    def forward(self, features: Tensor, state: Tensor) -> tuple[Tensor, Tensor]:
        values = self.scaling(features)
        for layer, activation in zip(self.layers, self.activations, strict=False):
            values = self.dropout(ACTIVATIONS[activation](layer(values)))
        return MIDDLE_SOC + SOC_SCALE * self.layers[-1](values)[..., 0], state


class SocRecurrent(_Scaled, RecurrentNet):
    def __init__(
        self, settings: NetSettings, features: Sequence[Feature], capacity_ah: float, kind: str
    ) -> None:
        super().__init__(settings, features, capacity_ah)
        self.add_layers(LAYERS[kind], len(features), settings.shape[0], bypass=len(features))

    def forward(self, features: Tensor, state: Tensor) -> tuple[Tensor, Tensor]:
        outputs, state = super().forward(self.scaling(features), state)
        return MIDDLE_SOC + SOC_SCALE * outputs, state


class SocPublishedLstm(Learner):
    """The published LSTM as an SOC net. The training's `dropout` sets its recurrent dropout."""

    def __init__(self, settings: NetSettings) -> None:
        super().__init__()
        self.lstm, self.dropout = PublishedLstm(units=settings.shape[0]), nn.Dropout(0.0)

    @property
    def state_size(self) -> int:
        return self.lstm.state_size

    def calibrate(self, features: Tensor, target: Tensor) -> None:
        self.lstm.calibrate(features)

    def forward(self, features: Tensor, state: Tensor) -> tuple[Tensor, Tensor]:
        self.lstm.recurrent_dropout = self.dropout.p
        outputs, state = self.lstm(features, state)
        return MIDDLE_SOC + SOC_SCALE * outputs[..., 0], state
