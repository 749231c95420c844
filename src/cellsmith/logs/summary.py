"""The figures that describe a log at a glance."""

from dataclasses import dataclass

import numpy as np

from cellsmith.logs.charge import gap_charge_ah, interval_charge_ah
from cellsmith.logs.log import Log


@dataclass(frozen=True)
class Summary:
    format: str
    rows: int
    segments: int
    duration_s: float
    median_interval_s: float
    voltage_min_v: float
    voltage_max_v: float
    current_min_a: float
    current_max_a: float
    temperature_min_c: float | None
    temperature_max_c: float | None
    net_charge_ah: float  # Includes what the cycler's counter saw during gaps.
    discharged_ah: float


@dataclass(frozen=True)
class Gap:
    time_s: float  # Of the last row before it.
    duration_s: float  # In test time, which may have stood still.
    charge_ah: float | None  # What the counter saw across it, if it ran on.


def list_gaps(log: Log) -> list[Gap]:
    time_s, across_ah = log.samples["time_s"].to_numpy(), gap_charge_ah(log.samples)
    run_starts = {run.first_row for run in log.runs}
    return [
        Gap(
            time_s=float(time_s[row]),
            duration_s=float(time_s[row + 1] - time_s[row]),
            charge_ah=None if np.isnan(across_ah[row]) else float(across_ah[row]),
        )
        for row in np.flatnonzero(np.diff(log.samples["segment"]))
        if row + 1 not in run_starts
    ]


def summarise(log: Log) -> Summary:
    samples = log.samples
    charge_ah = interval_charge_ah(samples)
    temperature_c = samples["temperature_c"].dropna()
    return Summary(
        format=log.format,
        rows=len(samples),
        segments=int(samples["segment"].iloc[-1]) + 1,
        duration_s=float(samples["time_s"].iloc[-1]),
        median_interval_s=float(np.median(np.diff(samples["time_s"]))),
        voltage_min_v=float(samples["voltage_v"].min()),
        voltage_max_v=float(samples["voltage_v"].max()),
        current_min_a=float(samples["current_a"].min()),
        current_max_a=float(samples["current_a"].max()),
        temperature_min_c=float(temperature_c.min()) if len(temperature_c) else None,
        temperature_max_c=float(temperature_c.max()) if len(temperature_c) else None,
        net_charge_ah=float(charge_ah.sum() + np.nansum(gap_charge_ah(samples))),
        discharged_ah=abs(float(charge_ah[charge_ah < 0].sum())),
    )
