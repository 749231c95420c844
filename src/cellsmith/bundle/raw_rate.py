"""Scores a filter model's C on the samples as they were logged, where those come faster."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from cellsmith.bundle.replay import Replay, ReplayedLogs
from cellsmith.embedded.host import HostProgram
from cellsmith.logs.charge import counted_charge_ah
from cellsmith.models.voltage import SHORTEST_STEP_S, VoltageModel
from cellsmith.signals.resampling import EDGE_TOLERANCE_S

# A log counts as steady if its samples, one usual interval each, fill its time this closely.
STEADY_WITHIN = 0.05


class RawRateReplay(Replay):
    dt_s: float


def replay_raw_samples(
    model: VoltageModel,
    program: HostProgram,
    logs: Mapping[str, pd.DataFrame],
    samples: Mapping[str, pd.DataFrame],
) -> RawRateReplay | None:
    """Of the logs with the commonest steady interval. None for a net that has a fixed period."""
    spec = model.spec
    intervals_s = pd.Series({log: _steady_interval_s(samples[log]) for log in logs})
    intervals_s = intervals_s[intervals_s.between(SHORTEST_STEP_S, spec.period_s / 2)]
    if model.net.state_size or intervals_s.empty:
        return None
    dt_s = float(intervals_s.mode().iloc[0])
    raw = {
        log: _with_soc(samples[log], logs[log], spec.capacity_ah)
        for log in intervals_s.index[intervals_s == dt_s]
    }
    faster = VoltageModel(spec.model_copy(update={"period_s": dt_s}), model.net)
    test = ReplayedLogs.of(faster, raw)
    replay = test.judge(f"C at {dt_s:g} s", program.replay(test.records).voltage_v)
    return RawRateReplay(**dict(replay), dt_s=dt_s)


def _steady_interval_s(samples: pd.DataFrame) -> float:
    intervals_s = samples.groupby("segment")["time_s"].diff()
    usual_s = float(f"{intervals_s.median():.2g}")
    return usual_s if abs(intervals_s.mean() - usual_s) <= STEADY_WITHIN * usual_s else np.nan


def _with_soc(samples: pd.DataFrame, rows: pd.DataFrame, capacity_ah: float) -> pd.DataFrame:
    """A row's SOC is that of its last sample, so the others are counted back from it."""
    row = np.searchsorted(rows["time_s"], samples["time_s"] + EDGE_TOLERANCE_S, "right") - 1
    charge_ah = pd.Series(counted_charge_ah(samples))
    to_come_ah = charge_ah.groupby(row).transform("last") - charge_ah
    soc = rows["soc"].to_numpy()[row] - to_come_ah.to_numpy() / capacity_ah
    return samples.assign(soc=soc, measured=True)
