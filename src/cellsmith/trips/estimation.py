"""Fits the estimators of SOC and battery temperature: the classical ones, and the nets."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import product
from typing import get_args

import pandas as pd

from cellsmith.common.progress import progress
from cellsmith.fitting.descent import descend, repeatably
from cellsmith.trips.classical import Classical, Target
from cellsmith.trips.fleet import Fleet
from cellsmith.trips.nets import NetSpec, TripNet
from cellsmith.trips.settings import InputSet, TripSettings
from cellsmith.trips.steps import each_trip

TASKS: list[tuple[Target, bool]] = list(product(get_args(Target), (False, True)))


@dataclass(frozen=True)
class Estimators:
    classical: Mapping[InputSet, Classical]
    nets: Mapping[str, TripNet]

    @property
    def baseline(self) -> Classical:
        """Of the classical models, only the thermal one differs by input set."""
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
