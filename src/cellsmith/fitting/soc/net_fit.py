"""Trains a net on episodes, with the loop that trains the voltage nets."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
import torch

from cellsmith.fitting.batches import Run
from cellsmith.fitting.descent import descend, repeatably
from cellsmith.fitting.settings import TrainingSettings
from cellsmith.fitting.soc.episodes import Episodes
from cellsmith.fitting.soc.fitted import CURVE_COLUMNS
from cellsmith.models.soc.learned import NetEstimator
from cellsmith.models.soc.spec import POINTS, EstimatorSpec

POINTS_PER_THOUSANDTH = POINTS / 1000
ROW_STRIDE = 5  # Neighbouring rows are much alike, so a net with no state is shown one in so many.


def fit_net(
    name: str,
    spec: EstimatorSpec,
    train: Sequence[Episodes],
    validation: Episodes,
    settings: TrainingSettings,
    seed: int,
) -> tuple[NetEstimator, pd.DataFrame]:
    """The curve's errors are mean absolute ones."""
    with repeatably(seed):
        estimator = NetEstimator(spec)
        runs = [run for episodes in train for run in _runs(estimator, episodes)]
        curve = descend(estimator.net, runs, list(_runs(estimator, validation)), settings, name)
    in_points = curve.iloc[:, :3] * [1, POINTS_PER_THOUSANDTH, POINTS_PER_THOUSANDTH]
    return estimator, in_points.set_axis(CURVE_COLUMNS, axis=1)


def _runs(estimator: NetEstimator, episodes: Episodes) -> Iterator[Run]:
    stride = 1 if estimator.net.state_size else ROW_STRIDE
    for *readings, soc in zip(*episodes.readings, episodes.soc, strict=True):
        rows = slice(0, np.flatnonzero(np.isfinite(soc))[-1] + 1, stride)
        inputs = np.ascontiguousarray(estimator.inputs(*readings)[rows])
        yield Run(torch.tensor(inputs), torch.tensor(soc[rows]))
