"""Finds what a trip's file holds but the car cannot have measured."""

import numpy as np
import pandas as pd

from cellsmith.common.arrays import true_runs
from cellsmith.logs.log import Finding, count_of
from cellsmith.trips.trip import STANDSTILL_KMH, Trip, drawn_kw, gaps, is_plugged_in

SHORTEST_INVENTED_S = 30.0
LEAST_LOAD_A = 1.0
# Rounding bends an interpolated line by less than this, and a sensor's noise by more.
STRAIGHTNESS = 0.015
HEATER_ON_KW = 1.0
LEAST_SUPPLY_SHARE = 0.75  # Of the heater's power. The rest allows for lag and for sensor errors.


def checked(name: str, samples: pd.DataFrame, findings: list[Finding]) -> Trip:
    time_s = samples["time_s"].to_numpy()
    measured, flags = np.ones(len(samples), bool), []
    for run in _invented_runs(samples):
        measured[run] = False
        flags.append(
            (
                "frozen logger",
                f"from {time_s[run.start]:,.0f} to {time_s[run.stop - 1]:,.0f} s speed, voltage "
                "and current are held or interpolated, not measured; the totals include that time",
            )
        )
    if (off := gaps(time_s)).any():
        lost = f"{count_of(int(off.sum()), 'gap')} of {np.diff(time_s)[off].sum():,.0f} s in all"
        flags.append(("gap", f"no distance or energy is counted in {lost}"))
    if overdrawn := _heater_overdraws(samples[measured]):
        detail = "the heater is said to take more than the pack gives, so its share is too high"
        flags.append(("heater", detail))
    for column, label in (("heating_kw", "heating power"), ("soc", "SOC")):
        if samples[column].isna().all():
            flags.append(("missing signal", f"it has no {label}"))
    findings = [*findings, *(Finding("flagged", *flag) for flag in flags)]
    return Trip(name, samples.assign(measured=measured), tuple(findings), not overdrawn)


def _invented_runs(samples: pd.DataFrame) -> list[slice]:
    """Under load a pack's voltage never lies on a straight line for long, unless it is charging."""
    values = samples[["speed_kmh", "voltage_v", "current_a"]].to_numpy()
    straight = np.zeros(len(values), bool)
    straight[1:-1] = (np.abs(np.diff(values, 2, axis=0)) < STRAIGHTNESS).all(axis=1)
    moving = np.abs(values[:, 0]) >= STANDSTILL_KMH
    # A car may well stand with a steady load. Then only a SOC that ends as well gives it away.
    soc_lost = samples["soc"].isna().to_numpy() & samples["soc"].notna().any()
    time_s = samples["time_s"].to_numpy()
    return [
        slice(run.start, run.stop + 1)
        for run in true_runs(straight & (moving | soc_lost))
        if time_s[run.stop] - time_s[run.start] >= SHORTEST_INVENTED_S
        and np.abs(values[run, 2]).max() >= LEAST_LOAD_A
    ]


def _heater_overdraws(samples: pd.DataFrame) -> bool:
    """At a standstill the pack is the heater's only source."""
    standing = (samples["speed_kmh"].abs() < STANDSTILL_KMH).to_numpy() & ~is_plugged_in(samples)
    heating_kw = samples["heating_kw"].to_numpy()
    heats = standing & (heating_kw > HEATER_ON_KW)
    if heats.sum() < 0.01 * len(samples) or not heats.any():
        return False
    return bool(np.median(drawn_kw(samples)[heats] / heating_kw[heats]) < LEAST_SUPPLY_SHARE)
