"""The pack as one lump of heat: dT/dt = heating · I² + (ambient − T) / time constant + drift."""

from typing import Any, Self

import numpy as np
import pandas as pd
from scipy.optimize import least_squares
from scipy.signal import lfilter

from cellsmith.common.arrays import SECONDS_PER_HOUR, FloatArray
from cellsmith.common.records import Record
from cellsmith.trips.steps import each_trip


class LumpedThermal(Record):
    heating_c_h_a2: float
    cooling_per_h: float  # Zero for a model that reads no ambient temperature.
    drift_c_h: float

    def run(
        self, start_c: float, current_a2: FloatArray, ambient_c: FloatArray, period_s: float
    ) -> FloatArray:
        """The temperature in the middle of each step. An unknown ambient is the start's."""
        hours = period_s / SECONDS_PER_HOUR
        excess_c = np.nan_to_num(ambient_c - start_c)
        rate = self.heating_c_h_a2 * current_a2 + self.cooling_per_h * excess_c + self.drift_c_h
        ends = lfilter([hours], [1, self.cooling_per_h * hours - 1], rate)
        return start_c + ends - np.diff(ends, prepend=0.0) / 2

    def over(self, trip: pd.DataFrame, period_s: float) -> FloatArray:
        current_a2, ambient_c = (trip[name].to_numpy() for name in ("current_a2", "ambient_c"))
        return self.run(trip["start_battery_c"].iloc[0], current_a2, ambient_c, period_s)

    @classmethod
    def fit(cls, steps: pd.DataFrame, period_s: float, reads_ambient: bool) -> Self:
        """To whole trips, since single steps of a coarse sensor tell little."""
        trips = list(each_trip(steps))
        measured_c = np.concatenate([trip["battery_c"] for trip in trips])

        def model(values: FloatArray) -> Any:
            cooling_per_h = values[1] * reads_ambient
            return cls(heating_c_h_a2=values[0], cooling_per_h=cooling_per_h, drift_c_h=values[2])

        def errors_c(values: FloatArray) -> FloatArray:
            return np.concatenate([model(values).over(t, period_s) for t in trips]) - measured_c

        bounds = ([0, 0, -np.inf], [np.inf, 30, np.inf])
        return model(least_squares(errors_c, [1e-3, 0.1, 0], bounds=bounds, x_scale=[1e-3, 1, 1]).x)
