"""One trip: its samples as they were read, its totals, and its steps at the models' period.

Every column of a step is known by that step's end.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.integrate import cumulative_trapezoid

from cellsmith.common.arrays import SECONDS_PER_HOUR, BoolArray, FloatArray, true_runs
from cellsmith.logs.log import Finding
from cellsmith.trips.range import WH_PER_KWH

WATTS_PER_KW = 1000.0
STANDSTILL_KMH = 0.5
SHORTEST_GAP_S = 10.0
GAP_INTERVALS = 5
SHORTEST_KM = 0.1  # Below it there is no energy per km.

RESISTANCE_MEMORY_S = 300.0
LEAST_EXCITATION_A2 = 200.0  # The sum of squared current steps that tells a resistance.
START_OF = {"soc": "start_soc", "battery_c": "start_battery_c"}


@dataclass(frozen=True)
class Trip:
    """A checked trip. `samples` has every signal, NaN where absent. Positive current charges.

    Its column `measured` is false where the logger held or interpolated its values.
    """

    name: str
    samples: pd.DataFrame
    findings: tuple[Finding, ...] = ()
    heater_is_sound: bool = True

    def measured_part(self) -> "Trip":
        """What models may learn from: the longest stretch that was measured without a break."""
        sound = self.samples["measured"].to_numpy().copy()
        sound[1:] &= ~gaps(self.samples["time_s"].to_numpy())
        longest = max(true_runs(sound), key=lambda run: run.stop - run.start, default=slice(0, 0))
        samples = self.samples.iloc[longest].reset_index(drop=True)
        samples["time_s"] -= samples["time_s"].min()
        if not self.heater_is_sound:
            samples["heating_kw"] = np.nan
        return replace(self, samples=samples)


def gaps(time_s: FloatArray) -> BoolArray:
    """For each interval, whether the logger was off in it."""
    intervals_s = np.diff(time_s)
    return intervals_s > max(SHORTEST_GAP_S, GAP_INTERVALS * float(np.median(intervals_s)))


def drawn_kw(samples: pd.DataFrame) -> FloatArray:
    """Power out of the pack."""
    return -(samples["voltage_v"] * samples["current_a"]).to_numpy() / WATTS_PER_KW


def is_plugged_in(samples: pd.DataFrame) -> BoolArray:
    """Which samples show a charger: power that enters the pack while the car stands."""
    return (samples["speed_kmh"].abs().to_numpy() < STANDSTILL_KMH) & (drawn_kw(samples) < 0)


@dataclass(frozen=True)
class TripSummary:
    """A trip's totals, with NaN for what the file cannot tell. Shares and SOC are fractions."""

    distance_km: float
    duration_min: float
    soc_start: float
    soc_end: float
    soc_change: float  # End less start: negative for a drive.
    soc_used_points: float
    discharged_kwh: float  # The sum of the next three.
    traction_kwh: float  # With the auxiliaries that have no signal.
    heating_kwh: float
    cooling_kwh: float
    recuperated_kwh: float
    plugged_in_kwh: float
    energy_wh_km: float  # Discharged less recuperated.
    heating_share: float
    cooling_share: float
    recuperation_share: float
    ambient_c: float
    cabin_c: float
    battery_c: float
    battery_start_c: float
    battery_end_c: float


def summarise(trip: Trip) -> TripSummary:
    samples = trip.samples
    time_s = samples["time_s"].to_numpy()
    hours = _hours_of_each(time_s)
    out_kw, plugged = drawn_kw(samples), is_plugged_in(samples)

    def mean(name: str) -> float:
        return float(hours @ _bridged(samples, name) / hours.sum())

    # While the car is plugged in, the charger feeds the heater and the air conditioning.
    heating_kwh, cooling_kwh = (
        float(hours @ (_bridged(samples, name).clip(min=0) * ~plugged))
        for name in ("heating_kw", "cooling_kw")
    )
    discharged_kwh = float(hours @ out_kw.clip(min=0))
    recuperated_kwh = float(hours @ ((-out_kw).clip(min=0) * ~plugged))
    unheated_kwh = discharged_kwh - float(np.nan_to_num(heating_kwh))
    distance_km = float(hours @ samples["speed_kmh"].abs())
    soc_start, soc_end = _bridged(samples, "soc")[[0, -1]].tolist()
    battery_start_c, battery_end_c = _bridged(samples, "battery_c")[[0, -1]].tolist()
    net_wh = WH_PER_KWH * (discharged_kwh - recuperated_kwh)
    return TripSummary(
        distance_km=distance_km,
        duration_min=float(time_s[-1] - time_s[0]) / 60,
        soc_start=soc_start,
        soc_end=soc_end,
        soc_change=soc_end - soc_start,
        soc_used_points=100 * (soc_start - soc_end),
        discharged_kwh=discharged_kwh,
        traction_kwh=unheated_kwh - float(np.nan_to_num(cooling_kwh)),
        heating_kwh=heating_kwh,
        cooling_kwh=cooling_kwh,
        recuperated_kwh=recuperated_kwh,
        plugged_in_kwh=float(hours @ (np.abs(out_kw) * plugged)),
        energy_wh_km=net_wh / distance_km if distance_km >= SHORTEST_KM else np.nan,
        heating_share=_share(heating_kwh, discharged_kwh),
        cooling_share=_share(cooling_kwh, discharged_kwh),
        recuperation_share=_share(recuperated_kwh, unheated_kwh),
        ambient_c=mean("ambient_c"),
        cabin_c=mean("cabin_c"),
        battery_c=mean("battery_c"),
        battery_start_c=battery_start_c,
        battery_end_c=battery_end_c,
    )


def _hours_of_each(time_s: FloatArray) -> FloatArray:
    """The trapezoid rule's weights, with nothing for a gap."""
    halves_h = np.diff(time_s) * ~gaps(time_s) / (2 * SECONDS_PER_HOUR)
    return np.pad(halves_h, (0, 1)) + np.pad(halves_h, (1, 0))


def _bridged(samples: pd.DataFrame, name: str) -> FloatArray:
    """A signal with its empty rows filled, since a slow one is empty in most rows of an export."""
    return samples[name].ffill().bfill().to_numpy()


def _share(part: float, whole: float) -> float:
    return part / whole if whole > 0 else np.nan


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
