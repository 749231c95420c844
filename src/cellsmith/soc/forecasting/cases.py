"""What a device would have known at each row of a log, as cases for training and scoring."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from cellsmith.common.arrays import BoolArray, FloatArray, equal_runs, trailing_mean
from cellsmith.common.errors import InputError
from cellsmith.common.progress import progress
from cellsmith.learning.campaign import Campaign
from cellsmith.learning.splits import profile_log
from cellsmith.partitions.tables import Tables
from cellsmith.signals.basis import Basis
from cellsmith.soc.estimators.estimator import Estimator
from cellsmith.soc.estimators.published_lstm import INPUTS, lstm_inputs
from cellsmith.soc.estimators.spec import POINTS

SENSED = ["voltage_v", "current_a", "temperature_c"]
STATISTICS_S = 60.0  # The least span of the means and standard deviations.
ROOM_C = 25.0  # For logs with no thermometer.
REST_C_RATE = 0.01
SURE_LOAD_C_RATE = 0.05  # Of one sample, which is noisier than a mean.
LONGEST_STOP_S = 180.0  # After it a drive is over.
STEADY_SHARE = 0.05  # A charger's standard deviation over its mean, at most.
MOST_CELLS = 4_000_000  # Runs times rows, that the estimator is given at once.
SECONDS_PER_MINUTE = 60.0
GROUPS = {
    "drives": "Drives",
    "charging": "Charges under way",
    "charge_logs": "Whole charge logs, with their rests",
}
ROLES = {"training": ["train"], "validation": ["validation"], "test": ["test", "held_out"]}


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
    """Add `estimated_soc` to each track. The estimator starts afresh in each run, with no SOC."""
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
    """The later reference SOC as `[record, horizon]`, with NaN past the run's end."""
    soc = np.r_[run["reference_soc"].to_numpy(), np.nan]
    return soc[np.minimum(records.index.to_numpy()[:, None] + rows_ahead, len(soc) - 1)]


@dataclass(frozen=True)
class Case:
    log: str
    is_drive: bool
    records: pd.DataFrame
    soc_now: FloatArray  # The reference, like the next.
    soc_ahead: FloatArray  # `[record, horizon]`, and NaN past the run's end.

    @property
    def change(self) -> FloatArray:
        return self.soc_ahead - self.soc_now[:, None]

    def rows_in(self, group: str) -> BoolArray:
        if group == "charging":
            return self.records["charging"].to_numpy()
        return np.full(len(self.records), self.is_drive == (group == "drives"))


def drives_and_charges(logs: Tables, campaign: Campaign) -> dict[str, pd.DataFrame]:
    """Held tracks of drives and charges. With no drive, steady discharges and pulses count too."""
    kinds = {
        name: profile_log(logs[name])["kind"] for name in progress(logs, "Sorting logs", unit="log")
    }
    has_drives = any(kinds[name] == "drive" for name in campaign.split.by_whole_logs().train)
    return {
        name: held_track(logs[name], campaign.basis.period_s).assign(is_drive=kind != "charge")
        for name, kind in kinds.items()
        if kind != "steady discharge" or not has_drives
    }


def refuse_short_logs(tracks: Tables, campaign: Campaign, horizon_min: int, step_s: float) -> None:
    needed_s = SECONDS_PER_MINUTE * horizon_min + step_s
    for role in ROLES:
        runs = (run for name in _names(tracks, campaign, role) for run in runs_of(tracks[name]))
        if max(map(len, runs), default=0) * campaign.basis.period_s <= needed_s:
            raise InputError(
                f"No {role} log has a drive or a charge that lasts {horizon_min} minutes and a "
                "step without a gap. Add longer logs, change the split, or lower "
                "forecast.horizons_min."
            )


def _names(tracks: Tables, campaign: Campaign, role: str) -> list[str]:
    split = campaign.split.by_whole_logs()
    return [name for name in tracks if split.role_of(name) in ROLES[role]]


def cases_of(
    tracks: Tables, campaign: Campaign, role: str, step_s: float, horizons_min: Sequence[int]
) -> list[Case]:
    basis, cases = campaign.basis, []
    ahead = [whole_steps(SECONDS_PER_MINUTE * minutes, basis.period_s) for minutes in horizons_min]
    for name in progress(_names(tracks, campaign, role), f"Preparing {role} logs", unit="log"):
        for run in runs_of(tracks[name]):
            if len(records := records_of(run, basis, step_s)):
                now, later = later_soc(run, records, [0])[:, 0], later_soc(run, records, ahead)
                cases.append(Case(name, bool(run["is_drive"].iloc[0]), records, now, later))
    return cases


def forecast_soc(records: pd.DataFrame, change: FloatArray) -> FloatArray:
    """The estimated SOC plus a forecast change, held between 0 and 1 for every forecaster alike."""
    return np.clip(records["estimated_soc"].to_numpy()[:, None] + change, 0.0, 1.0)


def soc_errors(cases: Sequence[Case], changes: Iterable[FloatArray]) -> list[FloatArray]:
    return [
        forecast_soc(case.records, change) - case.soc_ahead
        for case, change in zip(cases, changes, strict=True)
    ]


def group_errors(
    cases: Sequence[Case], errors: Sequence[FloatArray], group: str
) -> Mapping[str, FloatArray]:
    """Average each log's MAE and RMSE in points, by horizon. `logs` is how many were scored."""
    sums: dict[str, FloatArray] = {}
    for case, error in zip(cases, errors, strict=True):
        points = POINTS * error[case.rows_in(group)]
        parts = [np.isfinite(points), np.abs(points), points**2]
        sums[case.log] = sums.get(case.log, 0.0) + np.nansum(parts, axis=1)
    count, absolute, squared = np.stack(list(sums.values()), axis=1)
    logs = (count > 0).sum(axis=0)
    with np.errstate(invalid="ignore"):
        return {
            "mae_points": np.nansum(absolute / count, axis=0) / logs,
            "rmse_points": np.nansum(np.sqrt(squared / count), axis=0) / logs,
            "logs": logs,
        }
