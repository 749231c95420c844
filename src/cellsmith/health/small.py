"""The capacity estimator that is stored and exported, with intervals from left-out cells."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from cellsmith.common.arrays import FloatArray, IntArray
from cellsmith.health.features import CONDITIONS, SLOPES, WINDOW

COVERAGE = 0.9
# Loads and temperatures this close count as one condition.
LIKE_CURRENT_SHARE, LIKE_TEMPERATURE_C = 0.25, 8.0
RANGE_MARGIN = 0.25  # Of an input's trained range, on each side.
LEAST_CELLS = 3  # For a condition to have an interval of its own.
LEAST_START_SCALE_V = 0.05
# The resistance is no input: it differs more between holders than it does with capacity.
FROM_OPENING = (*CONDITIONS, "start_v", *SLOPES)
VIEWS = {"opening": FROM_OPENING, "with_charge": (*FROM_OPENING, WINDOW)}
STEADY_MARGIN = 0.05  # Of the mean current, beyond the least steady load in training.


def distances(inputs: FloatArray, centres: FloatArray) -> FloatArray:
    """Each row's distance to each condition, where 1 is its edge. Inputs open with `CONDITIONS`."""
    apart = np.abs(inputs[:, None, :2] - centres)
    by_current = apart[..., 0] / (LIKE_CURRENT_SHARE * centres[:, 0])
    return np.maximum(by_current, apart[..., 1] / LIKE_TEMPERATURE_C)


def nearest(inputs: FloatArray, centres: FloatArray) -> IntArray:
    return distances(inputs, centres).argmin(axis=1)


def conditions_of(inputs: FloatArray) -> FloatArray:
    """Centres of current and temperature, such that every row is within one of them."""
    left, centres = inputs[:, :2], []
    while len(left):
        centre = left[left[:, 1].argsort()[len(left) // 2]]
        middle = np.median(left[distances(left, centre[None])[:, 0] <= 1], axis=0)
        if distances(centre[None], middle[None]).item() <= 1:
            centre = middle
        centres.append(centre)
        left = left[distances(left, centre[None])[:, 0] > 1]
    return np.array(centres)


def least_scales(inputs: FloatArray, names: tuple[str, ...]) -> FloatArray:
    """The least scale of each input, lest a chamber's ripple or a load's noise be blown up."""
    least = {
        "current_a": LIKE_CURRENT_SHARE * inputs[:, 0].mean(),
        "temperature_c": LIKE_TEMPERATURE_C,
        "start_v": LEAST_START_SCALE_V,
    }
    return np.array([least.get(name, 1e-6) for name in names])


def covering(errors: FloatArray, cells: int) -> float:
    """The half width of an interval for a new cell, from the errors on `cells` others.

    A cell errs alike all its life, so a new one is a new draw beside only that many.
    """
    return float(np.quantile(np.abs(errors), COVERAGE) * np.sqrt(1 + 1 / cells))


@dataclass(frozen=True)
class Intervals:
    centres: FloatArray  # [condition, (current_a, temperature_c)]
    half_width_ah: FloatArray  # [condition]
    middle: FloatArray  # [condition, input], of its trained range.
    reach: FloatArray  # [condition, input], from the middle to the range's end and its margin.

    @classmethod
    def fit(cls, rows: pd.DataFrame, names: tuple[str, ...], errors_ah: FloatArray) -> "Intervals":
        inputs = rows[list(names)].to_numpy(float)
        centres = conditions_of(inputs)
        condition, widths_ah, ranges = nearest(inputs, centres), [], []
        pooled_ah = covering(errors_ah, rows["cell"].nunique())
        for own in (condition == index for index in range(len(centres))):
            cells = rows["cell"][own].nunique()
            own_ah = covering(errors_ah[own], max(cells, LEAST_CELLS)) if cells else 0.0
            widths_ah.append(own_ah if cells >= LEAST_CELLS else max(own_ah, pooled_ah))
            seen = inputs[own] if cells else inputs
            ranges.append((seen.min(axis=0), seen.max(axis=0)))
        low, high = np.swapaxes(ranges, 0, 1)
        reach = np.maximum((0.5 + RANGE_MARGIN) * (high - low), least_scales(inputs, names))
        return cls(centres, np.array(widths_ah), (low + high) / 2, reach)

    def extrapolation_factor(self, inputs: FloatArray) -> FloatArray:
        """A factor that is 1 within the trained conditions and ranges, and grows outside them."""
        condition = nearest(inputs, self.centres)
        apart = np.abs(inputs - self.middle[condition]) / self.reach[condition]
        beyond = apart[:, 2:].max(axis=1, initial=1.0)
        return np.maximum(beyond, distances(inputs, self.centres).min(axis=1))

    def half_widths_ah(self, inputs: FloatArray, extrapolation_factor: FloatArray) -> FloatArray:
        return self.half_width_ah[nearest(inputs, self.centres)] * extrapolation_factor**2


@dataclass(frozen=True)
class Layers:
    """A model's weights. A layer's row is one output's bias and its weights on unscaled inputs."""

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
        """The model's constants by name, in float32 as the C holds them."""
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
        """Estimate each row of `seen_by_vehicle`. All is NaN where the opening cannot be read.

        A load less steady than any in training gets only its `extrapolation_factor`: the slopes
        then measure the load and not the cell, so no error in training says how wrong it would be.
        """
        columns = ["capacity_ah", "capacity_low_ah", "capacity_high_ah", "extrapolation_factor"]
        result = pd.DataFrame(np.nan, seen.index, columns).assign(view="")
        for view in (view for view in VIEWS if view in self.models):
            model, rows = self.models[view], seen.dropna(subset=list(VIEWS[view]))
            inputs = rows[list(VIEWS[view])].to_numpy(float)
            unsteady = rows["unsteadiness"].to_numpy(float) / self.most_unsteadiness
            extrapolation_factor = np.maximum(
                model.intervals.extrapolation_factor(inputs), unsteady
            )
            half_ah = model.intervals.half_widths_ah(inputs, extrapolation_factor)
            capacity_ah = np.maximum(model.layers.predict(inputs, model.intervals.centres), 0.0)
            result.loc[rows.index, columns] = np.column_stack(
                [
                    capacity_ah,
                    np.maximum(capacity_ah - half_ah, 0),
                    capacity_ah + half_ah,
                    extrapolation_factor,
                ]
            )
            result.loc[rows.index, "view"] = view
        too_unsteady = seen["unsteadiness"].to_numpy(float) > self.most_unsteadiness
        result.loc[too_unsteady, columns[:-1]] = np.nan
        result.loc[too_unsteady, "view"] = ""
        return result
