"""A fitted candidate on disk, between one stage and the next."""

import json
from pathlib import Path

import pandas as pd

from cellsmith.fitting.fitted import Fitted
from cellsmith.models.band import Band
from cellsmith.models.spec import ModelSpec
from cellsmith.models.weights import weights_file, with_weights


def write_fitted(fitted: Fitted, folder: Path) -> None:
    folder.mkdir()
    facts = {
        "validation_mae_mv": fitted.validation_mae_mv,
        "spec": fitted.model.spec.model_dump(),
        "band": fitted.band.model_dump() if fitted.band else None,
        "passed_over": fitted.passed_over,
    }
    (folder / "candidate.json").write_text(json.dumps(facts, indent=2))
    (folder / "weights.safetensors").write_bytes(weights_file(fitted.model))
    fitted.curve.to_parquet(folder / "curve.parquet")


def read_fitted(folder: Path) -> Fitted:
    facts = json.loads((folder / "candidate.json").read_text())
    spec = ModelSpec.model_validate(facts["spec"])
    model = with_weights(spec, (folder / "weights.safetensors").read_bytes())
    band = Band.model_validate(facts["band"]) if facts.get("band") else None
    curve = pd.read_parquet(folder / "curve.parquet")
    return Fitted(model, curve, facts["validation_mae_mv"], band, facts.get("passed_over", False))
