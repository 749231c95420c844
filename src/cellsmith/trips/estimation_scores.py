"""Scores the nets for SOC and battery temperature beside the classical ways."""

from itertools import product

import numpy as np
import pandas as pd

from cellsmith.common.progress import progress
from cellsmith.trips.classical import NAMES
from cellsmith.trips.estimation import TASKS, Estimators, fit_classical, fit_net
from cellsmith.trips.fleet import Fleet
from cellsmith.trips.settings import TripSettings
from cellsmith.trips.trip import START_OF, each_trip

SHOWN_SCALE = {"soc": 100.0, "battery_c": 1.0}  # To points and to °C.
FEWEST_CURVE_TRIPS = 3
KEYS = ["target", "knows_start", "model", "inputs", "net"]


def estimates(estimators: Estimators, steps: pd.DataFrame) -> pd.DataFrame:
    """A row for each model and step, in points or °C. `net` is empty for a classical model."""
    classical, parts = estimators.baseline, []
    for trip, (target, knows_start) in product(each_trip(steps), TASKS):
        given = {
            (NAMES[target, knows_start], "", ""): classical.estimate(trip, target, knows_start)
        }
        if (target, knows_start) == ("battery_c", True):
            given["held", "", ""] = trip[START_OF[target]].to_numpy()
        for name, net in estimators.nets.items():
            if ((spec := net.spec).target, spec.knows_start) == (target, knows_start):
                model = f"{'guided ' * spec.guided}{spec.family.upper()}"
                guide = estimators.classical[spec.input_set]
                given[model, spec.input_set, name] = net.estimate(trip, guide)
        scale = SHOWN_SCALE[target]
        parts += [
            trip[["trip", "role", "time_s"]].assign(
                **dict(zip(KEYS, (target, knows_start, *key), strict=True)),
                actual=scale * trip[target],
                estimate=scale * values,
            )
            for key, values in given.items()
        ]
    return pd.concat(parts, ignore_index=True)


def estimation_scores(estimated: pd.DataFrame) -> pd.DataFrame:
    """Each model's pooled RMSE. In each task, the best net on the validation trips is `chosen`."""
    squares = estimated.assign(square=(estimated["estimate"] - estimated["actual"]) ** 2)
    rmse = squares.pivot_table("square", KEYS, "role", sort=False) ** 0.5
    scores = rmse.add_suffix("_rmse").rename_axis(columns=None).reset_index()
    nets = scores[scores["net"] != ""].groupby(["target", "knows_start"])
    scores["chosen"] = scores.index.isin(nets["validation_rmse"].idxmin())
    return scores.sort_values(["target", "knows_start", "inputs"], ascending=[False, True, True])


def learning_curve(fleet: Fleet, estimators: Estimators, settings: TripSettings) -> pd.DataFrame:
    """Test RMSE with no start given, as trips are added in a random order. All is fitted anew."""
    train, validation, test = map(fleet.pack_steps, ("train", "validation", "test"))
    names = np.random.default_rng(settings.seed).permutation(list(train["trip"].unique()))
    input_set = settings.nets.input_sets[0]
    whole = {
        name: net
        for name, net in estimators.nets.items()
        if net.spec.guided and not net.spec.knows_start and net.spec.input_set == input_set
    }
    counts = {max(round(s * len(names)), FEWEST_CURVE_TRIPS) for s in settings.nets.curve_shares}
    parts = []
    for count in progress(sorted(counts | {len(names)}), "Learning curve", unit="point"):
        some = train[train["trip"].isin(names[:count])]
        classical = fit_classical(some, input_set, settings)
        nets = whole
        if count < len(names):
            nets = {n: fit_net(whole[n].spec, some, validation, classical, settings) for n in whole}
        estimated = estimates(
            Estimators({input_set: classical}, nets), pd.concat([validation, test])
        )
        parts.append(estimation_scores(estimated).assign(trips=count, share=count / len(names)))
    curve = pd.concat(parts).query("not knows_start")
    return curve[["target", "model", "inputs", "trips", "share", "validation_rmse", "test_rmse"]]
