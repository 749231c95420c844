"""A fitted candidate in the work folder, between one stage and the next."""

import io
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, Self

import pandas as pd

from cellsmith.cell.band import Band
from cellsmith.cell.fitting.fitted import Fitted
from cellsmith.cell.spec import ModelSpec
from cellsmith.cell.weights import weights_file, with_weights
from cellsmith.common.files import write_files
from cellsmith.common.sealed import Stored, WorkIndex

WEIGHTS, CURVE = "weights.safetensors", "curve.parquet"
FOLD = "fold"  # The folder of the model that has not seen the validation rows.


class CandidateIndex(WorkIndex):
    """A candidate's spec and validation error, which lie beside its weights and learning curve."""

    file_name = "candidate.json"

    spec: Any

    @classmethod
    def write(cls, folder: Path, weights: bytes, curve: pd.DataFrame, **fields: Any) -> None:
        write_files(cls.pack({WEIGHTS: weights, CURVE: curve.to_parquet()}, **fields), folder)

    @classmethod
    def read(cls, folder: Path, build: Callable[..., Any]) -> tuple[Self, Any, pd.DataFrame]:
        """The index, the model that `build` makes of the spec and the weights, and the curve."""
        stored = Stored.open(cls, folder)
        model = stored.load(WEIGHTS, partial(build, stored.manifest.spec))
        return stored.manifest, model, pd.read_parquet(io.BytesIO(stored.read(CURVE)))


class _Index(CandidateIndex):
    spec: ModelSpec
    validation_mae_mv: float
    band: Band | None = None
    passed_over: bool = False
    stretch_mae_mv: tuple[float, ...] = ()
    stiffness: float | None = None
    refitted: bool = False
    inherits: bool = False
    forgotten_mv: float = 0.0


def write_fitted(fitted: Fitted, folder: Path) -> None:
    _Index.write(
        folder,
        weights_file(fitted.model),
        fitted.curve,
        spec=fitted.model.spec,
        validation_mae_mv=fitted.validation_mae_mv,
        band=fitted.band,
        passed_over=fitted.passed_over,
        stretch_mae_mv=fitted.stretch_mae_mv,
        stiffness=fitted.stiffness,
        refitted=fitted.fold_model is not None,
        inherits=fitted.inherits,
        forgotten_mv=fitted.forgotten_mv,
    )
    if fitted.fold_model:
        write_fitted(replace(fitted, model=fitted.fold_model, fold_model=None), folder / FOLD)


def read_fitted(folder: Path) -> Fitted:
    index, model, curve = _Index.read(folder, with_weights)
    return Fitted(
        model,
        curve,
        index.validation_mae_mv,
        index.band,
        index.passed_over,
        index.stretch_mae_mv,
        index.stiffness,
        read_fitted(folder / FOLD).model if index.refitted else None,
        index.inherits,
        index.forgotten_mv,
    )
