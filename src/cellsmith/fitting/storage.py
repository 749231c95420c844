"""A fitted candidate in the work folder, between one stage and the next. It has no hashes."""

import json
from pathlib import Path
from typing import Any

import pandas as pd

from cellsmith.common.files import write_files
from cellsmith.common.sealed import as_json
from cellsmith.fitting.fitted import Fitted
from cellsmith.models.band import Band
from cellsmith.models.spec import ModelSpec
from cellsmith.models.weights import weights_file, with_weights

FACTS, WEIGHTS, CURVE = "candidate.json", "weights.safetensors", "curve.parquet"


def write_candidate(
    facts: dict[str, Any], weights: bytes, curve: pd.DataFrame, folder: Path
) -> None:
    write_files({FACTS: as_json(facts), WEIGHTS: weights, CURVE: curve.to_parquet()}, folder)


def read_candidate(folder: Path) -> tuple[dict[str, Any], bytes, pd.DataFrame]:
    facts = json.loads((folder / FACTS).read_bytes())
    return facts, (folder / WEIGHTS).read_bytes(), pd.read_parquet(folder / CURVE)


def write_fitted(fitted: Fitted, folder: Path) -> None:
    facts = {
        "validation_mae_mv": fitted.validation_mae_mv,
        "spec": fitted.model.spec.model_dump(),
        "band": fitted.band.model_dump() if fitted.band else None,
        "passed_over": fitted.passed_over,
    }
    write_candidate(facts, weights_file(fitted.model), fitted.curve, folder)


def read_fitted(folder: Path) -> Fitted:
    facts, weights, curve = read_candidate(folder)
    model = with_weights(ModelSpec.model_validate(facts["spec"]), weights)
    band = Band.model_validate(facts["band"]) if facts.get("band") else None
    return Fitted(model, curve, facts["validation_mae_mv"], band, facts.get("passed_over", False))
