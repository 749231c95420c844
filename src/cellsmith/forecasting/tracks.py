"""What a device would have known at each row of a log, and what it reports at a slower rate."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from cellsmith.common.arrays import BoolArray, FloatArray, equal_runs, trailing_mean
from cellsmith.common.progress import progress
from cellsmith.models.soc.estimator import Estimator
from cellsmith.models.soc.published_lstm import INPUTS, lstm_inputs
from cellsmith.signals.basis import Basis

SENSED = ["voltage_v", "current_a", "temperature_c"]
STATISTICS_S = 60.0  # The least span of the means and standard deviations.
ROOM_C = 25.0  # For logs with no thermometer.
REST_C_RATE = 0.01
SURE_LOAD_C_RATE = 0.05  # Of one sample, which is noisier than a mean.
LONGEST_STOP_S = 180.0  # After it a drive is over.
STEADY_SHARE = 0.05  # A charger's standard deviation over its mean, at most.
MOST_CELLS = 4_000_000  # Runs times rows, that the estimator is given at once.


def held_track(rows: pd.DataFrame, period_s: float) -> pd.DataFrame:
    """Resampled rows with each sample held until the next, in a `run` for each unbroken span.

    Resampling rebuilds the rows between two slow samples from both, which would show the future.
    """
    run = np.r_[0, np.cumsum(np.diff(rows["time_s"]) > 1.5 * period_s)]
    track = rows[SENSED].where(rows["measured"], axis=0).groupby(run).ffill()
    track = track.assign(time_s=rows["time_s"], run=run)
    if "soc" in rows:
        track["reference_soc"] = rows["soc"]
    needed = SENSED if track["temperature_c"].notna().any() else SENSED[:2]
    return track.dropna(subset=needed).reset_index(drop=True)


def runs_of(track: pd.DataFrame) -> list[pd.DataFrame]:
    return [track.iloc[span] for span in equal_runs(track["run"].to_numpy())]


def with_estimates(
    tracks: Mapping[str, pd.DataFrame], estimator: Estimator
) -> dict[str, pd.DataFrame]:
    """Adds `estimated_soc`. The estimator starts afresh in each run, and is told no SOC."""
    runs = [(name, run) for name, track in tracks.items() for run in runs_of(track)]
    soc = {name: np.full(len(track), np.nan) for name, track in tracks.items()}
    for batch in progress(list(_alike_in_length(runs)), "Estimating the SOC", unit="batch"):
        longest = len(batch[0][1])
        padded = [
            np.pad(run[SENSED], ((0, longest - len(run)), (0, 0)), "edge") for _, run in batch
        ]
        estimates = estimator.run(*np.moveaxis(np.stack(padded), -1, 0)).soc
        for (name, run), estimate in zip(batch, estimates, strict=True):
            soc[name][run.index] = np.clip(estimate[: len(run)], 0.0, 1.0)
    return {name: track.assign(estimated_soc=soc[name]) for name, track in tracks.items()}


def _alike_in_length(
    runs: list[tuple[str, pd.DataFrame]],
) -> Iterator[list[tuple[str, pd.DataFrame]]]:
    left = sorted(runs, key=lambda named: -len(named[1]))
    while left:
        count = max(1, MOST_CELLS // len(left[0][1]))
        yield left[:count]
        left = left[count:]


def whole_steps(span_s: float, step_s: float) -> int:
    return max(1, round(span_s / step_s))


def records_of(run: pd.DataFrame, basis: Basis, step_s: float) -> pd.DataFrame:
    """All that a forecaster sees: one record a step, indexed by the run's row at which it ends.

    It has the LSTM's seven inputs, the estimated SOC, the step's mean current, and two flags:
    `driving`, and `charging`. With neither the cell rests.
    """
    rows = whole_steps(step_s, basis.period_s)
    voltage_v, current_a, temperature_c = run[SENSED].to_numpy().T
    span = max(rows, whole_steps(STATISTICS_S, basis.period_s))
    inputs = lstm_inputs(voltage_v, current_a, np.nan_to_num(temperature_c, nan=ROOM_C), span)
    records = pd.DataFrame(inputs, columns=INPUTS).assign(
        time_s=run["time_s"].to_numpy(),
        estimated_soc=run["estimated_soc"].to_numpy(),
        step_current_a=trailing_mean(current_a, rows),
    )[rows - 1 :: rows]
    driving = _driving(records, basis.capacity_ah, step_s)
    charging = ~driving & (records["current_a"] > REST_C_RATE * basis.capacity_ah)
    return records.assign(driving=driving, charging=charging)


def _driving(records: pd.DataFrame, capacity_ah: float, step_s: float) -> BoolArray:
    now, mean, std = records[["current_a", "mean_current_a", "std_current_a"]].to_numpy().T
    drawn = (mean < -REST_C_RATE * capacity_ah) | (now < -SURE_LOAD_C_RATE * capacity_ah)
    plugged_in = (mean > SURE_LOAD_C_RATE * capacity_ah) & (std < STEADY_SHARE * mean)
    return (trailing_mean(drawn, whole_steps(LONGEST_STOP_S, step_s)) > 0) & ~plugged_in


def later_soc(run: pd.DataFrame, records: pd.DataFrame, rows_ahead: list[int]) -> FloatArray:
    """`[record, horizon]`: the reference SOC, and NaN past the run's end."""
    soc = np.r_[run["reference_soc"].to_numpy(), np.nan]
    return soc[np.minimum(records.index.to_numpy()[:, None] + rows_ahead, len(soc) - 1)]
