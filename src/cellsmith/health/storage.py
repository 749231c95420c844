"""The health target: its manifest, and its capacity estimator to and from safetensors."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import safetensors.numpy
from pydantic import PositiveFloat

from cellsmith.bundle.manifest import WEIGHTS, SharedManifest
from cellsmith.bundle.storage import open_bundle
from cellsmith.bundle.targets import Standings, Target
from cellsmith.common.arrays import FloatArray
from cellsmith.health.capacity_table import CapacityTable
from cellsmith.health.forecast import FadeForecaster
from cellsmith.health.small import VIEWS, CapacityEstimator, SmallModel


class HealthManifest(SharedManifest):
    built_in = ("cutoff_v", "charge_window_v", "most_unsteadiness", "capacity_table")

    target: Literal["health"]
    cutoff_v: PositiveFloat
    charge_window_v: tuple[float, float]
    most_unsteadiness: PositiveFloat
    capacity_table: CapacityTable
    forecaster: FadeForecaster | None
    end_of_life_soh: float
    rated_capacity_ah: PositiveFloat | None  # Without it, health is of a cell's first capacities.

    @property
    def families(self) -> dict[str, str]:
        """The family that was exported for each view, as `candidate` lists them."""
        return dict(one.split(": ") for one in self.candidate.split(", "))


@dataclass(frozen=True)
class HealthBundle:
    manifest: HealthManifest
    estimator: CapacityEstimator

    @property
    def capacity_table(self) -> CapacityTable:
        return self.manifest.capacity_table


def weights_file(estimator: CapacityEstimator) -> bytes:
    return safetensors.numpy.save(
        {
            f"{view}.{name}": array
            for view, model in estimator.models.items()
            for name, array in model.arrays().items()
        }
    )


def with_weights(
    weights: bytes, window_v: Sequence[float], most_unsteadiness: float
) -> CapacityEstimator:
    views: dict[str, dict[str, FloatArray]] = {}
    for key, array in safetensors.numpy.load(weights).items():
        view, _, name = key.partition(".")
        views.setdefault(view, {})[name] = array
    models = {view: SmallModel.of(views[view]) for view in VIEWS if view in views}
    return CapacityEstimator(models, (window_v[0], window_v[1]), most_unsteadiness)


def open_health_bundle(folder: Path) -> HealthBundle:
    bundle = open_bundle(folder, "health")
    settings = bundle.manifest.charge_window_v, bundle.manifest.most_unsteadiness
    return HealthBundle(bundle.manifest, bundle.load(WEIGHTS, lambda w: with_weights(w, *settings)))


def _standings(metrics: Mapping[str, Any]) -> Standings:
    """The errors of the last of `VIEWS` that was fitted, which the bundle uses where it can."""
    rows = metrics["summary"]
    task = [row["task"] for row in rows if row["model"] == "exported"][-1]
    rmse_ah = {(r["model"], r["role"] == "test"): r["rmse_ah"] for r in rows if r["task"] == task}
    errors = {name: (rmse_ah.get((name, False)), rmse_ah.get((name, True))) for name, _ in rmse_ah}
    return Standings(errors, "exported", "ridge")


HEALTH = Target(HealthManifest, "capacity estimator", _standings, "RMSE of capacity in Ah", 3)
