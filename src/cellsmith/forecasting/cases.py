"""The runs that forecasters are trained and scored on, and their errors over those runs."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from cellsmith.common.arrays import BoolArray, FloatArray
from cellsmith.common.errors import InputError
from cellsmith.common.progress import progress
from cellsmith.fitting.campaign import Campaign
from cellsmith.fitting.splits import profile_log
from cellsmith.forecasting.tracks import held_track, later_soc, records_of, runs_of, whole_steps
from cellsmith.models.soc.spec import POINTS
from cellsmith.partitions.tables import Tables

SECONDS_PER_MINUTE = 60.0
GROUPS = {
    "drives": "Drives",
    "charging": "Charges under way",
    "charge_logs": "Whole charge logs, with their rests",
}
ROLES = {"training": ["train"], "validation": ["validation"], "test": ["test", "held_out"]}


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
    """Their held tracks. Steady discharges and pulse tests count only where there is no drive."""
    kinds = {
        name: profile_log(logs[name])["kind"] for name in progress(logs, "Sorting logs", unit="log")
    }
    has_drives = any(kinds[name] == "drive" for name in campaign.split.train)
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
    return [name for name in tracks if campaign.split.role_of(name) in ROLES[role]]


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
    """Every forecaster starts from the same estimate, and is held to the same range."""
    return np.clip(records["estimated_soc"].to_numpy()[:, None] + change, 0.0, 1.0)


def soc_errors(cases: Sequence[Case], changes: Iterable[FloatArray]) -> list[FloatArray]:
    return [
        forecast_soc(case.records, change) - case.soc_ahead
        for case, change in zip(cases, changes, strict=True)
    ]


def group_errors(
    cases: Sequence[Case], errors: Sequence[FloatArray], group: str
) -> Mapping[str, FloatArray]:
    """By horizon, the means over logs of MAE and RMSE in points, and the number of `logs`."""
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
