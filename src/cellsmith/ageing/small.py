"""The estimator that is stored and exported: at most one hidden layer, and its intervals."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from cellsmith.ageing.features import CONDITIONS, SLOPES, WINDOW
from cellsmith.ageing.intervals import Intervals, nearest
from cellsmith.common.arrays import FloatArray

# The resistance is no input: it differs more between holders than it does with capacity.
FROM_OPENING = (*CONDITIONS, "start_v", *SLOPES)
VIEWS = {"opening": FROM_OPENING, "with_charge": (*FROM_OPENING, WINDOW)}
STEADY_MARGIN = 0.15  # Of the mean current, beyond the least steady load in training.


@dataclass(frozen=True)
class Layers:
    """A layer has a row for each output: its bias, then its weights on unscaled inputs."""

    hidden: FloatArray  # ReLU units. A linear model has none.
    output: FloatArray  # One row, or one for each condition.

    def predict(self, inputs: FloatArray, centres: FloatArray) -> FloatArray:
        rows = self.output[nearest(inputs, centres) if len(self.output) > 1 else [0]]
        if len(self.hidden):
            inputs = np.maximum(self.hidden[:, 0] + inputs @ self.hidden[:, 1:].T, 0.0)
        return rows[:, 0] + (inputs * rows[:, 1:]).sum(axis=1)


@dataclass(frozen=True)
class SmallModel:
    layers: Layers
    intervals: Intervals

    def arrays(self) -> dict[str, FloatArray]:
        """As the C holds them."""
        arrays = vars(self.layers) | vars(self.intervals)
        return {name: np.ascontiguousarray(one, np.float32) for name, one in arrays.items()}

    @classmethod
    def of(cls, arrays: Mapping[str, FloatArray]) -> "SmallModel":
        layers, intervals = (
            {name: arrays[name].astype(float) for name in part.__annotations__}
            for part in (Layers, Intervals)
        )
        return cls(Layers(**layers), Intervals(**intervals))

    @property
    def constant_bytes(self) -> int:
        return sum(array.nbytes for array in self.arrays().values())


@dataclass(frozen=True)
class CapacityEstimator:
    models: Mapping[str, SmallModel]  # By view. `with_charge` is absent if training had none.
    window_v: tuple[float, float]
    most_unsteadiness: float

    def estimate(self, seen: pd.DataFrame) -> pd.DataFrame:
        """For each row of `seen_by_vehicle`. All is NaN where its opening cannot be read."""
        columns = ["capacity_ah", "capacity_low_ah", "capacity_high_ah", "unlikeness"]
        result = pd.DataFrame(np.nan, seen.index, columns).assign(view="")
        for view in (view for view in VIEWS if view in self.models):
            model, rows = self.models[view], seen.dropna(subset=list(VIEWS[view]))
            inputs = rows[list(VIEWS[view])].to_numpy(float)
            unsteady = rows["unsteadiness"].to_numpy(float) / self.most_unsteadiness
            unlikeness = np.maximum(model.intervals.unlikeness(inputs), unsteady)
            half_ah = model.intervals.half_widths_ah(inputs, unlikeness)
            capacity_ah = np.maximum(model.layers.predict(inputs, model.intervals.centres), 0.0)
            result.loc[rows.index, columns] = np.column_stack(
                [
                    capacity_ah,
                    np.maximum(capacity_ah - half_ah, 0),
                    capacity_ah + half_ah,
                    unlikeness,
                ]
            )
            result.loc[rows.index, "view"] = view
        return result
