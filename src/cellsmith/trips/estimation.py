"""The estimators of a trip's SOC and battery temperature: recurrent nets, and their fitting."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import product
from typing import get_args

import numpy as np
import pandas as pd
import torch
from torch import Tensor, nn

from cellsmith.common.arrays import FloatArray
from cellsmith.common.progress import progress
from cellsmith.common.records import Record
from cellsmith.learning.descent import Run, descend, repeatably
from cellsmith.learning.recurrent_net import LAYERS, RecurrentNet
from cellsmith.trips.classical import Classical, Target
from cellsmith.trips.fleet import Fleet
from cellsmith.trips.settings import Family, InputSet, TripSettings
from cellsmith.trips.trip import START_OF, each_trip

SMALL_SET = ("time_s", "voltage_v", "current_a", "speed_kmh", "heating_kw", "cabin_c")
FULL_SET = (
    *SMALL_SET,
    *("elevation_m", "torque_nm", "acceleration_m_s2", "cooling_kw", "heater_v", "heater_a"),
    *("coolant_l_h", "ambient_c", "exchanger_c"),
)
LOAD_SIGNALS = ("time_s", "current_a", "current_a2", "torque_nm", "acceleration_m_s2")
OTHER: dict[Target, Target] = {"soc": "battery_c", "battery_c": "soc"}
# The training loop's loss is squared up to 0.005, which these make 2 points and 1 °C.
LOSS_SCALE = {"soc": 0.25, "battery_c": 0.005}
MOST_DEVIATIONS = 5.0
TASKS: list[tuple[Target, bool]] = list(product(get_args(Target), (False, True)))


class NetSpec(Record):
    target: Target
    knows_start: bool
    family: Family
    input_set: InputSet
    units: int
    guided: bool  # It gives a correction to the classical estimate, not the target itself.

    @property
    def name(self) -> str:
        start = "with" if self.knows_start else "without"
        form = "guided" if self.guided else "unguided"
        return f"{self.target}_{start}_start_{self.family}_{self.input_set}_{form}"

    @property
    def inputs(self) -> list[str]:
        """The net's inputs. The current's mean square keeps the peaks that its mean hides."""
        signals = FULL_SET if self.input_set == "full" else SMALL_SET
        start = [START_OF[self.target]] * self.knows_start
        return [*signals, OTHER[self.target], "current_a2", *start]


class TripNet(RecurrentNet):
    mean: Tensor
    scale: Tensor
    level: Tensor  # The target's mean and standard deviation.

    def __init__(self, spec: NetSpec, jitter: float = 0.0) -> None:
        super().__init__()
        self.spec, width = spec, len(spec.inputs) + spec.guided
        steady = [name in LOAD_SIGNALS for name in spec.inputs] + [False] * spec.guided
        self._jitter = jitter * ~torch.tensor(steady)
        self.add_layers(LAYERS[spec.family], width, spec.units, bypass=width)
        for weights in self.output.parameters():
            nn.init.zeros_(weights)  # So that a guided net starts as its guide.
        self.register_buffer("mean", torch.zeros(width))
        self.register_buffer("scale", torch.ones(width))
        self.register_buffer("level", torch.ones(2))

    def calibrate(self, features: Tensor, target: Tensor) -> None:
        self.mean = features.nanmean(dim=0).nan_to_num()
        std = (features - self.mean).square().nanmean(dim=0).sqrt()
        # An input that never varied in training can have taught the net nothing.
        self.scale = torch.where(std > 1e-5 * (1 + self.mean.abs()), std, torch.inf)
        self.level = torch.stack([target.mean(), target.std()])

    def forward(self, features: Tensor, state: Tensor) -> tuple[Tensor, Tensor]:
        scaled = ((features - self.mean) / self.scale).nan_to_num()
        scaled = scaled.clamp(-MOST_DEVIATIONS, MOST_DEVIATIONS)
        if torch.is_grad_enabled():
            # With few trips, a net learns to tell them apart by their slow signals' levels.
            scaled = scaled + self._jitter * torch.randn_like(scaled[:, :1])
        units, state = self.recur(scaled, state)
        # Stored nets have the units first, unlike `RecurrentNet.forward`.
        output = self.output(torch.cat([self.dropout(units), scaled], dim=-1))[..., 0]
        return self.level[0] + self.level[1] * output, state

    def run_of(self, trip: pd.DataFrame, classical: Classical) -> Run:
        features, guide = self._features(trip, classical)
        wanted = (trip[self.spec.target].to_numpy() - guide) * LOSS_SCALE[self.spec.target]
        return Run(features, torch.tensor(wanted, dtype=torch.float32))

    def estimate(self, trip: pd.DataFrame, classical: Classical) -> FloatArray:
        features, guide = self._features(trip, classical)
        output = self.run(features[None], len(features))
        return guide + output[0].numpy() / LOSS_SCALE[self.spec.target]

    def _features(self, trip: pd.DataFrame, classical: Classical) -> tuple[Tensor, FloatArray]:
        spec, inputs = self.spec, trip[self.spec.inputs]
        guide: FloatArray = np.zeros(len(trip))
        if spec.guided:
            guide = classical.estimate(trip, spec.target, spec.knows_start)
            inputs = inputs.assign(guide=guide)
        return torch.tensor(np.ascontiguousarray(inputs.to_numpy(np.float32))), guide


@dataclass(frozen=True)
class Estimators:
    classical: Mapping[InputSet, Classical]
    nets: Mapping[str, TripNet]

    @property
    def baseline(self) -> Classical:
        """The classical estimators with the most inputs. Only the thermal one differs by set."""
        return self.classical.get("full") or self.classical["small"]


def fit_estimators(fleet: Fleet, settings: TripSettings) -> Estimators:
    train, validation = fleet.pack_steps("train"), fleet.pack_steps("validation")
    classical = {name: fit_classical(train, name, settings) for name in settings.nets.input_sets}
    nets = {
        spec.name: fit_net(spec, train, validation, classical[spec.input_set], settings)
        for spec in progress(list(_specs(settings)), "Training the trips' nets", unit="net")
    }
    return Estimators(classical, nets)


def fit_classical(train: pd.DataFrame, input_set: InputSet, settings: TripSettings) -> Classical:
    return Classical.fit(train, settings.period_s, reads_ambient=input_set == "full")


def _specs(settings: TripSettings) -> Iterator[NetSpec]:
    nets = settings.nets
    for (target, knows_start), family, input_set, guided in product(
        TASKS, nets.families, nets.input_sets, (True, False)
    ):
        if guided or (nets.unguided and not knows_start):
            yield NetSpec(
                target=target,
                knows_start=knows_start,
                family=family,
                input_set=input_set,
                units=nets.units,
                guided=guided,
            )


def fit_net(
    spec: NetSpec,
    train: pd.DataFrame,
    validation: pd.DataFrame,
    classical: Classical,
    settings: TripSettings,
) -> TripNet:
    with repeatably(settings.seed):
        # Only a guide can spare the levels that jitter hides.
        net = TripNet(spec, settings.nets.jitter * spec.guided)
        runs = [[net.run_of(trip, classical) for trip in each_trip(s)] for s in (train, validation)]
        descend(net, runs[0], runs[1], settings.nets.training, spec.name)
    return net
