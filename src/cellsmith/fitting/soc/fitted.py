"""A fitted estimator, and its folder between one stage and the next."""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from cellsmith.fitting.storage import read_candidate, write_candidate
from cellsmith.models.soc.estimator import Estimator
from cellsmith.models.soc.spec import EstimatorSpec
from cellsmith.models.soc.storage import weights_file, with_weights

# An epoch of a Kalman filter is a generation of its tuning.
CURVE_COLUMNS = ["epoch", "training_error_points", "validation_error_points"]


@dataclass(frozen=True)
class FittedEstimator:
    estimator: Estimator
    curve: pd.DataFrame  # Empty where nothing was learned.
    validation_rmse_points: float  # The mean over runs, with sensor errors and random starts.


def write_estimator(fitted: FittedEstimator, folder: Path) -> None:
    facts = {
        "validation_rmse_points": fitted.validation_rmse_points,
        "spec": fitted.estimator.spec.model_dump(),
    }
    write_candidate(facts, weights_file(fitted.estimator), fitted.curve, folder)


def read_estimator(folder: Path) -> FittedEstimator:
    facts, weights, curve = read_candidate(folder)
    estimator = with_weights(EstimatorSpec.model_validate(facts["spec"]), weights)
    return FittedEstimator(estimator, curve, facts["validation_rmse_points"])
