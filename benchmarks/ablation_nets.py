"""Variants of the monotone circuit that were tried against it. They train, but have no C."""

import numpy as np
import torch
from torch import Tensor, nn

from cellsmith.cell.families.monotone import MonotoneCircuit
from cellsmith.cell.spec import ModelSpec
from cellsmith.learning.layers import Dense
from cellsmith.signals.features import Feature

# A filter of any time constant is read off between two of these.
LADDER_S = tuple(float(f"{seconds:.3g}") for seconds in np.geomspace(0.7, 3000, 19))
LADDER = tuple(Feature("current_a", False, seconds).name for seconds in LADDER_S)


class NoSurface(MonotoneCircuit):
    family = "no_surface"

    def calibrate(self, features: Tensor, dynamic_v: Tensor) -> None:
        super().calibrate(features, dynamic_v)
        self.output_scale[-len(self.slow) :] = 0


class NoKnees(MonotoneCircuit):
    family = "no_knees"

    def _per_knee_a(self) -> Tensor:
        return torch.zeros(len(self.terms))


class Depleting(MonotoneCircuit):
    """Adds −Σ ck · min(uk, 0) · min(I, 0) over the slow filters, which is still monotone."""

    family = "depleting"

    @property
    def output_count(self) -> int:
        return super().output_count + len(self.slow)

    def calibrate(self, features: Tensor, dynamic_v: Tensor) -> None:
        super().calibrate(features, dynamic_v)
        root = self.output_scale[1] / np.sqrt(3.6 * self._capacity_ah)
        self.output_scale[1 + len(self.terms) :] = root

    def chain_voltage(self, outputs: Tensor, features: Tensor) -> Tensor:
        discharge_a, current = features.clamp(max=0), self.features.index(Feature("current_a"))
        gains = outputs[..., 1 + len(self.terms) :].square()
        ohms = -(gains * discharge_a[..., self.slow]).sum(dim=-1)
        return super().chain_voltage(outputs, features) + ohms * discharge_a[..., current]


class JointOcv(MonotoneCircuit):
    family = "joint_ocv"

    def __init__(self, spec: ModelSpec) -> None:
        super().__init__(spec)
        self._fixed_v = self._ocv_v
        self.shift = nn.Parameter(torch.zeros(len(self._ocv_v)))

    def forward(self, features: Tensor, state: Tensor) -> tuple[Tensor, Tensor]:
        soc = features[..., self.soc]
        self._ocv_v = (self._fixed_v + 0.01 * self.shift).cummax(dim=0).values
        voltage_v = super().forward(features, state)[0] + self._ocv(soc)
        self._ocv_v = self._fixed_v
        return voltage_v - self._ocv(soc), state


class LearnedTimeConstants(MonotoneCircuit):
    """Its features end with `LADDER`."""

    family = "learned_time_constants"
    per_c = 0.0

    def __init__(self, spec: ModelSpec) -> None:
        super().__init__(spec.model_copy(update={"features": spec.features[: -len(LADDER)]}))
        self._filters = [i for i in self.branches if self.features[i].time_constant_s]
        seconds = [self.features[i].time_constant_s or 0 for i in self._filters]
        rungs = np.interp(np.log(seconds), np.log(LADDER_S), np.arange(len(LADDER)))
        self._rungs = torch.tensor(rungs, dtype=torch.float32)
        self._temperature = self.features.index(Feature("temperature_c"))
        self.moves = nn.Parameter(torch.zeros(2, len(rungs)))
        self.features = spec.feature_list()

    def forward(self, features: Tensor, state: Tensor) -> tuple[Tensor, Tensor]:
        own, ladder = features[..., : -len(LADDER)].clone(), features[..., -len(LADDER) :]
        cold = self.per_c * (10 - features[..., self._temperature, None])
        rung = (self._rungs + self.moves[0] + self.moves[1] * cold).clamp(0, len(LADDER) - 1.001)
        below = rung.detach().long()
        own[..., self._filters] = torch.lerp(
            ladder.gather(-1, below), ladder.gather(-1, below + 1), rung - below
        )
        return super().forward(own, state)


class ThermalTimeConstants(LearnedTimeConstants):
    """Each time constant is exponential in the present temperature."""

    family = "thermal_time_constants"
    per_c = 0.05


class Ensemble(MonotoneCircuit):
    """Two nets that share nothing. Each has its own loss, and their voltages are averaged."""

    family = "ensemble"

    def __init__(self, spec: ModelSpec) -> None:
        super().__init__(spec)
        self.other = Dense([len(self.context), *spec.shape, 1 + len(self.terms)])
        self.other.start_at_one()

    def forward(self, features: Tensor, state: Tensor) -> tuple[Tensor, Tensor]:
        inputs = self.scaling(self.chain_inputs(features))
        first, second = (
            self.chain_voltage(dense(inputs) * self.output_scale, features)
            for dense in (self.dense, self.other)
        )
        if torch.is_grad_enabled():
            return torch.where(torch.rand_like(first) < 0.5, first, second), state
        return (first + second) / 2, state


VARIANTS = (
    NoSurface,
    NoKnees,
    Depleting,
    JointOcv,
    LearnedTimeConstants,
    ThermalTimeConstants,
    Ensemble,
)
