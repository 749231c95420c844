"""A fitted estimator, and its folder between one stage and the next."""

import json
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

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
    folder.mkdir()
    facts = {
        "validation_rmse_points": fitted.validation_rmse_points,
        "spec": fitted.estimator.spec.model_dump(),
    }
    (folder / "candidate.json").write_text(json.dumps(facts, indent=2))
    (folder / "weights.safetensors").write_bytes(weights_file(fitted.estimator))
    fitted.curve.to_parquet(folder / "curve.parquet")


def read_estimator(folder: Path) -> FittedEstimator:
    facts = json.loads((folder / "candidate.json").read_text())
    spec = EstimatorSpec.model_validate(facts["spec"])
    estimator = with_weights(spec, (folder / "weights.safetensors").read_bytes())
    curve = pd.read_parquet(folder / "curve.parquet")
    return FittedEstimator(estimator, curve, facts["validation_rmse_points"])
