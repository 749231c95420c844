"""Scores every forecaster on the test logs, beside "no change" and the recent mean current."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from cellsmith.common.arrays import SECONDS_PER_HOUR, FloatArray, trailing_mean
from cellsmith.common.progress import progress
from cellsmith.learning.campaign import Campaign
from cellsmith.partitions.tables import Tables
from cellsmith.soc.forecasting.cases import (
    GROUPS,
    SECONDS_PER_MINUTE,
    Case,
    cases_of,
    forecast_soc,
    group_errors,
    soc_errors,
    whole_steps,
)
from cellsmith.soc.forecasting.net import ForecastNet, Horizons

NO_CHANGE, MEAN_CURRENT = "no_change", "mean_current"
WINDOWS_S = (1, 10, 30, 60, 120, 300, 600, 900, 1200, 1800, 2700, 3600, 5400, 7200, 14400)
NAIVE = [NO_CHANGE, MEAN_CURRENT]
PLACE = ["step_s", "group", "horizon_min"]


def mean_current_change(
    records: pd.DataFrame, ahead: Horizons, windows_s: Sequence[float]
) -> FloatArray:
    """The change in SOC, `[record, horizon]`, if the mean current of each window goes on."""
    current_a = records["step_current_a"].to_numpy()
    means_a = [trailing_mean(current_a, whole_steps(span, ahead.step_s)) for span in windows_s]
    hours = np.array(ahead.horizons_min) * SECONDS_PER_MINUTE / SECONDS_PER_HOUR
    return np.column_stack(means_a) * hours / ahead.capacity_ah


def tune_windows(validation: Sequence[Case], ahead: Horizons) -> dict[str, list[float]]:
    """The best window for each group and horizon, although a device would not know its group."""
    windows_s = sorted({max(span_s, ahead.step_s) for span_s in WINDOWS_S})
    rmse: dict[str, list[FloatArray]] = {group: [] for group in GROUPS}
    for span_s in progress(windows_s, "Tuning the naive forecast", unit="window"):
        spans_s = [span_s] * len(ahead.horizons_min)
        changes = (mean_current_change(case.records, ahead, spans_s) for case in validation)
        errors = soc_errors(validation, changes)
        for group in GROUPS:
            rmse[group].append(group_errors(validation, errors, group)["rmse_points"])
    # A group that validation lacks is all NaN, and gets the shortest window.
    return {group: [windows_s[i] for i in np.argmin(rmse[group], axis=0)] for group in GROUPS}


@dataclass(frozen=True)
class Comparison:
    """The forecasts at one step."""

    ahead: Horizons
    cases: Sequence[Case]
    learned: Mapping[str, list[FloatArray]]  # By family, the changes in each case.
    windows_s: Mapping[str, list[float]]  # By group, the mean current's for each horizon.

    def changes(self, group: str) -> dict[str, list[FloatArray]]:
        windows_s = self.windows_s[group]
        return {
            NO_CHANGE: [np.zeros_like(case.soc_ahead) for case in self.cases],
            MEAN_CURRENT: [
                mean_current_change(c.records, self.ahead, windows_s) for c in self.cases
            ],
            **self.learned,
        }


def comparisons(
    tracks: Tables, campaign: Campaign, nets: Sequence[ForecastNet]
) -> Iterator[Comparison]:
    for step_s, ahead in {net.spec.step_s: net.spec for net in nets}.items():
        validation = cases_of(tracks, campaign, "validation", step_s, ahead.horizons_min)
        cases = cases_of(tracks, campaign, "test", step_s, ahead.horizons_min)
        learned: dict[str, list[FloatArray]] = {
            net.spec.family: [net.change(net.examples(case.records)) for case in cases]
            for net in progress(nets, "Forecasting the test logs", unit="net")
            if net.spec.step_s == step_s
        }
        yield Comparison(ahead, cases, learned, tune_windows(validation, ahead))


def score(held: Sequence[Comparison]) -> pd.DataFrame:
    """A row for each step, group, forecaster and horizon, from 0 minutes on.

    `change_rmse_points` is the error of the change alone, which leaves out the estimator's.
    `gain` is the share by which the RMSE is below that of the better naive forecast.
    """
    table = pd.concat(
        (rows for comparison in held for group in GROUPS for rows in _scored(comparison, group)),
        ignore_index=True,
    )
    table = table[table["logs"] > 0].reset_index(drop=True)
    naive = table["rmse_points"].where(table["forecaster"].isin(NAIVE))
    better = naive.groupby([table[key] for key in PLACE]).transform("min")
    return table.assign(gain=(1 - table["rmse_points"] / better).where(better > 0, 0.0))


def _scored(comparison: Comparison, group: str) -> Iterator[pd.DataFrame]:
    cases = comparison.cases
    now = [forecast_soc(case.records, np.zeros(1)) - case.soc_now[:, None] for case in cases]
    for name, changes in comparison.changes(group).items():
        errors = [np.hstack(pair) for pair in zip(now, soc_errors(cases, changes), strict=True)]
        of_change = group_errors(cases, [error - error[:, :1] for error in errors], group)
        yield pd.DataFrame(
            {
                "step_s": comparison.ahead.step_s,
                "group": group,
                "forecaster": name,
                "horizon_min": [0, *comparison.ahead.horizons_min],
                **group_errors(cases, errors, group),
                "change_rmse_points": of_change["rmse_points"],
                "window_s": [np.nan, *comparison.windows_s[group]]
                if name == MEAN_CURRENT
                else np.nan,
            }
        )
