"""A fitted estimator, and its folder between one stage and the next."""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from cellsmith.cell.fitting.storage import CandidateIndex
from cellsmith.learning.choice import Standing
from cellsmith.soc.estimators.estimator import Estimator
from cellsmith.soc.estimators.spec import EstimatorSpec
from cellsmith.soc.estimators.storage import weights_file, with_weights

# An epoch of an extended Kalman filter (EKF) is a generation of its tuning.
CURVE_COLUMNS = ["epoch", "training_error_points", "validation_error_points"]


@dataclass(frozen=True)
class FittedEstimator:
    estimator: Estimator
    curve: pd.DataFrame  # Empty where nothing was learned.
    validation_rmse_points: float  # The mean over runs, with sensor errors and random starts.

    @property
    def standing(self) -> Standing:
        size_bytes, why_no_c = self.estimator.constant_bytes, self.estimator.why_no_c
        return Standing(size_bytes, self.validation_rmse_points, why_no_c=why_no_c)


class _Index(CandidateIndex):
    spec: EstimatorSpec
    validation_rmse_points: float


def write_estimator(fitted: FittedEstimator, folder: Path) -> None:
    weights, points = weights_file(fitted.estimator), fitted.validation_rmse_points
    spec = fitted.estimator.spec
    _Index.write(folder, weights, fitted.curve, spec=spec, validation_rmse_points=points)


def read_estimator(folder: Path) -> FittedEstimator:
    index, estimator, curve = _Index.read(folder, with_weights)
    return FittedEstimator(estimator, curve, index.validation_rmse_points)
