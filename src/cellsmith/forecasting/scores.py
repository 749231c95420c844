"""Every forecaster beside the naive ones, on the logs that were kept out of training."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from cellsmith.common.arrays import FloatArray
from cellsmith.common.progress import progress
from cellsmith.fitting.campaign import Campaign
from cellsmith.forecasting.cases import GROUPS, Case, cases_of
from cellsmith.forecasting.errors import forecast_soc, group_errors, soc_errors
from cellsmith.forecasting.naive import MEAN_CURRENT, NO_CHANGE, mean_current_change, tune_windows
from cellsmith.forecasting.net import ForecastNet, Horizons
from cellsmith.partitions.tables import Tables

NAIVE = [NO_CHANGE, MEAN_CURRENT]
PLACE = ["step_s", "group", "horizon_min"]


@dataclass(frozen=True)
class Contest:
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


def contests(tracks: Tables, campaign: Campaign, nets: Sequence[ForecastNet]) -> Iterator[Contest]:
    for step_s, ahead in {net.spec.step_s: net.spec for net in nets}.items():
        validation = cases_of(tracks, campaign, "validation", step_s, ahead.horizons_min)
        cases = cases_of(tracks, campaign, "test", step_s, ahead.horizons_min)
        learned: dict[str, list[FloatArray]] = {
            net.spec.family: [net.change(net.examples(case.records)) for case in cases]
            for net in progress(nets, "Forecasting the test logs", unit="net")
            if net.spec.step_s == step_s
        }
        yield Contest(ahead, cases, learned, tune_windows(validation, ahead))


def score(held: Sequence[Contest]) -> pd.DataFrame:
    """A row for each step, group, forecaster and horizon, from 0 minutes on.

    `change_rmse_points` is the error of the change alone, which leaves out the estimator's.
    `gain` is the share by which the RMSE is below that of the better naive forecast.
    """
    table = pd.concat(
        (rows for contest in held for group in GROUPS for rows in _scored(contest, group)),
        ignore_index=True,
    )
    table = table[table["logs"] > 0].reset_index(drop=True)
    naive = table["rmse_points"].where(table["forecaster"].isin(NAIVE))
    better = naive.groupby([table[key] for key in PLACE]).transform("min")
    return table.assign(gain=(1 - table["rmse_points"] / better).where(better > 0, 0.0))


def _scored(contest: Contest, group: str) -> Iterator[pd.DataFrame]:
    cases = contest.cases
    now = [forecast_soc(case.records, np.zeros(1)) - case.soc_now[:, None] for case in cases]
    for name, changes in contest.changes(group).items():
        errors = [np.hstack(pair) for pair in zip(now, soc_errors(cases, changes), strict=True)]
        of_change = group_errors(cases, [error - error[:, :1] for error in errors], group)
        yield pd.DataFrame(
            {
                "step_s": contest.ahead.step_s,
                "group": group,
                "forecaster": name,
                "horizon_min": [0, *contest.ahead.horizons_min],
                **group_errors(cases, errors, group),
                "change_rmse_points": of_change["rmse_points"],
                "window_s": [np.nan, *contest.windows_s[group]] if name == MEAN_CURRENT else np.nan,
            }
        )
