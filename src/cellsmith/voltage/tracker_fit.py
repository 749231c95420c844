"""Chooses a tracker's settings on validation logs."""

import heapq
from collections.abc import Iterable, Iterator
from itertools import product

import numpy as np
import pandas as pd

from cellsmith.cell.model import VoltageModel
from cellsmith.cell.tracker import Evidence, Track, TrackingSettings, steps_ahead, track

HORIZONS_S = (10.0, 60.0)
# The deviations of resistance and capacity are not tuned. Validation logs are of the cell as
# trained, and would choose a tracker that cannot follow an old one.
GRID = {
    "gain_std": (0.03, 0.015, 0.06),
    "tau_s": (400.0, 120.0, 1200.0),
    "noise_v": (0.003, 0.001, 0.009),
}
WINDOW_ROWS = 2500
MOST_WINDOWS = 16


def tune_tracker(model: VoltageModel, logs: Iterable[pd.DataFrame]) -> TrackingSettings:
    """The least MAE over `HORIZONS_S`, in the windows that have the most measured voltages."""
    windows = heapq.nlargest(
        MOST_WINDOWS, _windows(model, logs), lambda seen: np.isfinite(seen.measured_v).sum()
    )
    trials = [TrackingSettings(**dict(zip(GRID, v, strict=True))) for v in product(*GRID.values())]
    tracks = track([(seen, trial) for trial in trials for seen in windows])
    errors_v = np.reshape([_summed_error_v(one) for one in tracks], (len(trials), -1))
    return trials[errors_v.sum(axis=1).argmin()]


def _windows(model: VoltageModel, logs: Iterable[pd.DataFrame]) -> Iterator[Evidence]:
    for rows in logs:
        seen = Evidence.of(model.spec, rows, model.predict(rows))
        for start in range(0, len(rows), WINDOW_ROWS):
            yield seen.part(slice(start, start + WINDOW_ROWS))


def _summed_error_v(one: Track) -> float:
    seen = one.evidence
    forecasts_v = [one.forecast_v(steps_ahead(ahead_s, seen.period_s)) for ahead_s in HORIZONS_S]
    return float(np.nansum(np.abs(np.array(forecasts_v) - seen.measured_v)))
