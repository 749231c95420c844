"""The classical estimates of SOC and battery temperature: the nets' baselines, and their guides."""

from typing import Any, Literal, Self

import numpy as np
import pandas as pd
from scipy.optimize import least_squares
from scipy.signal import lfilter

from cellsmith.common.arrays import SECONDS_PER_HOUR, FloatArray
from cellsmith.common.records import Record
from cellsmith.learning.ridge import LinearFormula, fit_ridge
from cellsmith.trips.trip import by_trip, each_trip, smoothed

Target = Literal["soc", "battery_c"]
NAMES = {
    ("soc", True): "charge counting",
    ("soc", False): "voltage fit and counting",
    ("battery_c", True): "lumped thermal model",
    ("battery_c", False): "resistance fit",
}
POLARISATION_S = (30.0, 300.0)
# A finer curve would follow each training trip's own error in the car's SOC.
OCV_KNEES = (1 / 3, 2 / 3)
STARTS = np.linspace(0, 1, 1001)
CHILL_C = 25.0  # A pack's resistance falls by about e for this much warmth.


class LumpedThermal(Record):
    """A lumped thermal model: dT/dt = heating · I² + (ambient − T) / time constant + drift."""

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
        """Fit the model to whole trips, since single steps of a coarse sensor tell little."""
        trips = list(each_trip(steps))
        measured_c = np.concatenate([trip["battery_c"] for trip in trips])

        def model(values: FloatArray) -> Any:
            cooling_per_h = values[1] * reads_ambient
            return cls(heating_c_h_a2=values[0], cooling_per_h=cooling_per_h, drift_c_h=values[2])

        def errors_c(values: FloatArray) -> FloatArray:
            return np.concatenate([model(values).over(t, period_s) for t in trips]) - measured_c

        bounds = ([0, 0, -np.inf], [np.inf, 30, np.inf])
        return model(least_squares(errors_c, [1e-3, 0.1, 0], bounds=bounds, x_scale=[1e-3, 1, 1]).x)


class Classical(Record):
    """The classical estimators. Only the thermal model may read a signal outside the small set."""

    period_s: float
    soc_per_ah: float
    voltage: LinearFormula
    thermal: LumpedThermal
    temperature_from_resistance: LinearFormula

    @classmethod
    def fit(cls, steps: pd.DataFrame, period_s: float, reads_ambient: bool) -> Self:
        charge_ah, trips = steps["charge_ah"], steps["trip"]
        voltage_terms = by_trip(
            steps, lambda t: pd.DataFrame(_voltage_terms(t, t["soc"].to_numpy(), period_s), t.index)
        )
        resistance_terms = by_trip(steps, lambda trip: _resistance_terms(trip, period_s))
        return cls(
            period_s=period_s,
            soc_per_ah=charge_ah @ (steps["soc"] - steps["start_soc"]) / (charge_ah @ charge_ah),
            voltage=fit_ridge(voltage_terms, steps["voltage_v"], trips)[0],
            thermal=LumpedThermal.fit(steps, period_s, reads_ambient),
            temperature_from_resistance=fit_ridge(resistance_terms, steps["battery_c"], trips)[0],
        )

    def estimate(self, trip: pd.DataFrame, target: Target, knows_start: bool) -> FloatArray:
        if target == "battery_c":
            if knows_start:
                return self.thermal.over(trip, self.period_s)
            return self.temperature_from_resistance(_resistance_terms(trip, self.period_s))
        counted = self.soc_per_ah * trip["charge_ah"].to_numpy()
        if knows_start:
            return trip["start_soc"].to_numpy() + counted
        # Of all the starts, take the one whose voltages have fitted best so far.
        terms = _voltage_terms(trip, STARTS[:, None] + counted, self.period_s)
        misfit = np.cumsum((self.voltage(terms) - trip["voltage_v"].to_numpy()) ** 2, axis=1)
        return STARTS[misfit.argmin(axis=0)] + counted


def _voltage_terms(trip: pd.DataFrame, soc: FloatArray, period_s: float) -> dict[str, FloatArray]:
    """An OCV curve of straight pieces, and three resistances. `soc` is `[..., step]`."""
    chill = np.exp(-trip["battery_c"].to_numpy() / CHILL_C)
    loads = {"load": trip["current_a"]} | {
        f"load_{seconds:g}s": smoothed(trip["current_a"], seconds, period_s)
        for seconds in POLARISATION_S
    }
    pieces = {f"soc_over_{knee:.2f}": np.maximum(soc - knee, 0) for knee in OCV_KNEES}
    return {"soc": soc} | pieces | {name: load.to_numpy() * chill for name, load in loads.items()}


def _resistance_terms(trip: pd.DataFrame, period_s: float) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "log_resistance": trip["log_resistance"],
            "soc": trip["soc"],
            "soc_2": trip["soc"] ** 2,
            "heat_60s": smoothed(trip["current_a2"], 60, period_s),
            "heat_600s": smoothed(trip["current_a2"], 600, period_s),
        }
    )
