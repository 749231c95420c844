"""The samples of test logs as they were logged, where those come faster than a model's period."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from cellsmith.cell.constants import SHORTEST_STEP_S
from cellsmith.cell.model import VoltageModel
from cellsmith.common.lazy import LazyMap
from cellsmith.logs.charge import counted_charge_ah
from cellsmith.signals.resampling import EDGE_TOLERANCE_S

# A log that is mostly pauses between bursts has no rate to speak of.
MOST_STEPS_A_SAMPLE = 5


def at_raw_rate(
    model: VoltageModel, logs: Mapping[str, pd.DataFrame], samples: Mapping[str, pd.DataFrame]
) -> tuple[VoltageModel, Mapping[str, pd.DataFrame]] | None:
    """The model at the commonest steady interval, and the logs that have it.

    None if there are none, or for a net that has a fixed period.
    """
    if model.net.state_size:
        return None
    spec = model.spec
    whole = sorted({*logs} & {*samples})  # A test block has no file of its own.
    intervals_s = pd.Series({log: _steady_interval_s(samples[log]) for log in whole}, dtype=float)
    intervals_s = intervals_s[intervals_s.between(SHORTEST_STEP_S, spec.period_s / 2)]
    if intervals_s.empty:
        return None
    dt_s = float(intervals_s.mode().iloc[0])
    raw = LazyMap(
        intervals_s.index[intervals_s == dt_s],
        lambda log: _held(_with_soc(samples[log], logs[log], spec.capacity_ah), dt_s),
    )
    return replace(model, spec=spec.model_copy(update={"period_s": dt_s})), raw


def _steady_interval_s(samples: pd.DataFrame) -> float:
    intervals_s = samples.groupby("segment")["time_s"].diff()
    # A logger's jitter moves the median, but not the mean of the intervals around it.
    median_s = intervals_s.median()
    usual_s = float(f"{intervals_s[intervals_s.between(median_s / 2, 1.5 * median_s)].mean():.2g}")
    return usual_s if intervals_s.mean() <= MOST_STEPS_A_SAMPLE * usual_s else np.nan


def _held(samples: pd.DataFrame, dt_s: float) -> pd.DataFrame:
    """Where the logger paused, the last sample is repeated, with no voltage to be scored on."""
    lasts_s = -samples.groupby("segment")["time_s"].diff(-1).fillna(0.0)
    steps = np.maximum(np.round(lasts_s / dt_s), 1).astype(int)
    held = samples.loc[samples.index.repeat(steps)]
    return held.assign(voltage_v=held["voltage_v"].mask(held.index.duplicated())).reset_index()


def _with_soc(samples: pd.DataFrame, rows: pd.DataFrame, capacity_ah: float) -> pd.DataFrame:
    """A row's SOC is that of its last sample, so the others are counted back from it."""
    row = np.searchsorted(rows["time_s"], samples["time_s"] + EDGE_TOLERANCE_S, "right") - 1
    charge_ah = pd.Series(counted_charge_ah(samples))
    to_come_ah = charge_ah.groupby(row).transform("last") - charge_ah
    soc = rows["soc"].to_numpy()[row] - to_come_ah.to_numpy() / capacity_ah
    return samples.assign(soc=soc, measured=True)
