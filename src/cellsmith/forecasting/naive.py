"""The forecasts that need no model: no change, and the recent mean current going on."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from cellsmith.common.arrays import SECONDS_PER_HOUR, FloatArray, trailing_mean
from cellsmith.common.progress import progress
from cellsmith.forecasting.cases import GROUPS, SECONDS_PER_MINUTE, Case
from cellsmith.forecasting.errors import group_errors, soc_errors
from cellsmith.forecasting.net import Horizons
from cellsmith.forecasting.tracks import whole_steps

NO_CHANGE, MEAN_CURRENT = "no_change", "mean_current"
WINDOWS_S = (1, 10, 30, 60, 120, 300, 600, 900, 1200, 1800, 2700, 3600, 5400, 7200, 14400)


def mean_current_change(
    records: pd.DataFrame, ahead: Horizons, windows_s: Sequence[float]
) -> FloatArray:
    """`[record, horizon]`, with a window for each horizon."""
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
