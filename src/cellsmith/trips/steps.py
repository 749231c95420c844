"""A trip at the models' period. Every column of a step is known by that step's end."""

from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd
from scipy.integrate import cumulative_trapezoid

from cellsmith.common.arrays import SECONDS_PER_HOUR
from cellsmith.trips.trip import Trip, drawn_kw, is_plugged_in

RESISTANCE_MEMORY_S = 300.0
LEAST_EXCITATION_A2 = 200.0  # The sum of squared current steps that tells a resistance.
START_OF = {"soc": "start_soc", "battery_c": "start_battery_c"}


def steps_of(trip: Trip, period_s: float) -> pd.DataFrame:
    """The mean of each signal over each whole period, and what is derived from the pack's own."""
    samples = trip.samples.drop(columns="measured")
    time_s, current_a = samples["time_s"], samples["current_a"]
    samples = samples.assign(
        drawn_kw=drawn_kw(samples),
        plugged_in=is_plugged_in(samples).astype(float),
        current_a2=current_a**2,
        charge_ah=cumulative_trapezoid(current_a, time_s, initial=0) / SECONDS_PER_HOUR,
    )
    step = (time_s / period_s + 1e-9).astype(int)
    steps = samples.groupby(step).mean().reindex(range(step.iloc[-1])).ffill()
    steps["time_s"] = (steps.index + 0.5) * period_s
    steps["log_resistance"] = _log_resistance(samples, period_s).reindex(steps.index).ffill()
    for target, start in START_OF.items():
        readings = samples.loc[step == 0, target].dropna()
        steps[start] = readings.iloc[0] if len(readings) else np.nan
    return steps.reset_index(drop=True).assign(trip=trip.name)


def _log_resistance(samples: pd.DataFrame, period_s: float) -> pd.Series:
    """Voltage steps over current steps, second by second. It rises as a pack cools."""
    seconds = samples[["voltage_v", "current_a"]].groupby(samples["time_s"].astype(int)).mean()
    changes = seconds.diff().fillna(0.0)
    products = changes.mul(changes["current_a"], axis=0)
    sums = products.ewm(alpha=1 / RESISTANCE_MEMORY_S).sum()
    ohm = (sums["voltage_v"] / sums["current_a"]).where(sums["current_a"] > LEAST_EXCITATION_A2)
    # A second counts for the step in which it ends.
    step = np.ceil((seconds.index + 1) / period_s).astype(int) - 1
    return np.log(ohm.where(ohm > 0)).groupby(step).last()


def each_trip(steps: pd.DataFrame) -> Iterator[pd.DataFrame]:
    return (trip for _, trip in steps.groupby("trip", sort=False))


def by_trip(
    steps: pd.DataFrame, work: Callable[[pd.DataFrame], pd.DataFrame | pd.Series]
) -> pd.DataFrame:
    """Joins what `work` gives for each trip alone, so that no state passes from one to the next."""
    return pd.concat([work(trip) for trip in each_trip(steps)])


def smoothed(values: pd.Series, time_constant_s: float, period_s: float) -> pd.Series:
    """A first-order filter that starts at zero."""
    gain = -np.expm1(-period_s / time_constant_s)
    return gain * values.ewm(alpha=gain).sum()
