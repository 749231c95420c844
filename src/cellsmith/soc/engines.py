"""Runs an SOC estimator in Python. It starts afresh with each `segment`."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from cellsmith.bundle.engines import load_model
from cellsmith.common.arrays import FloatArray, equal_runs

if TYPE_CHECKING:
    from cellsmith.soc.estimators.estimator import Estimator

ROWS_SIDE_BY_SIDE = 1_000_000

load_estimator = load_model  # Its name in release 0.1.0.


def run_python(estimator: "Estimator", rows: pd.DataFrame) -> FloatArray:
    """Give `[row, output]`, from readings that are rounded to float32 as a device's are."""
    signals = rows.reindex(columns=["voltage_v", "current_a", "temperature_c"])
    readings = signals.to_numpy(np.float32).T.astype(float)
    runs = sorted(equal_runs(rows["segment"].to_numpy()), key=lambda run: run.start - run.stop)
    outputs = np.empty((len(rows), len(estimator.outputs)))
    while runs:
        longest = runs[0].stop - runs[0].start
        count = max(ROWS_SIDE_BY_SIDE // longest, 1)
        group, runs = runs[:count], runs[count:]
        # A shorter run repeats its last row, and what that gives is dropped.
        at = np.array([np.minimum(run.start + np.arange(longest), run.stop - 1) for run in group])
        estimate = estimator.run(*readings[:, at])
        found = np.stack([getattr(estimate, name) for name in estimator.outputs], axis=-1)
        for run, own in zip(group, found, strict=True):
            outputs[run] = own[: run.stop - run.start]
    return outputs
