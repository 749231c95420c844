"""From forecast changes to errors, and their means over logs."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import pandas as pd

from cellsmith.common.arrays import FloatArray
from cellsmith.forecasting.cases import Case
from cellsmith.models.soc.spec import POINTS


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
