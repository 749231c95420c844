"""Records the training of every model of a cell or a pack. Each candidate is a child run."""

import io
import logging
from collections.abc import Mapping
from contextlib import redirect_stderr
from functools import partial

import mlflow
import pandas as pd

from cellsmith.bms.scores import BmsScores
from cellsmith.bundle.manifest import REPORT
from cellsmith.bundle.target_check import TargetCheck
from cellsmith.cell.fitting.fitted import Fitted
from cellsmith.learning.campaign import Campaign
from cellsmith.pipelines.tracking import runs
from cellsmith.soc.fitting.fitted import FittedEstimator
from cellsmith.soc.scoring.scores import SocScores
from cellsmith.voltage.check import ExportCheck
from cellsmith.voltage.scoring.scores import Scores

# Of the parameters that steer the candidates.
GROUPS = {Scores: "modelling", SocScores: "soc", BmsScores: "modelling"}
TARGETS = {Scores: "voltage", SocScores: "soc", BmsScores: "bms"}
TEST_ERRORS = {Scores: "test_mae_mv", SocScores: "test_rmse_points", BmsScores: "test_rmse_points"}

logger = logging.getLogger(__name__)


def _campaign(campaign: Campaign) -> None:
    mlflow.log_param("data_sha256", campaign.data_sha256)
    mlflow.set_tag("simulated_data", campaign.simulated)
    mlflow.log_dict(campaign.model_dump(), "data/campaign.json")
    if campaign.user_ocv:
        mlflow.log_params({f"ocv_file.{key}": value for key, value in campaign.user_ocv.file})


def _models(fitted: Mapping[str, Fitted]) -> None:
    for name, one in fitted.items():
        spec = one.model.spec
        metrics = {
            "validation_mae_mv": one.validation_mae_mv,
            "weight_count": one.model.weight_count,
            "constant_bytes": one.model.constant_bytes,
        }
        described = {"family": spec.family, "shape": spec.shape, "inputs": spec.features}
        _candidate("modelling", name, described, metrics, one.curve)


def _soc_models(fitted: Mapping[str, FittedEstimator], group: str = "soc") -> None:
    for name, one in fitted.items():
        metrics = {
            "validation_rmse_points": one.validation_rmse_points,
            "weight_count": one.estimator.weight_count,
            "constant_bytes": one.estimator.constant_bytes,
        }
        _candidate(group, name, {"kind": one.estimator.spec.kind}, metrics, one.curve)


def _scores(scores: Scores | SocScores) -> None:
    roles = {scores.baseline: "baseline", scores.exported: "exported"}
    for name in scores.models:
        _candidate(GROUPS[type(scores)], name, {}, scores.metrics(name), role=roles.get(name))
    mlflow.log_dict(scores.model_dump(), "scores.json")
    _exported(scores)


def _exported(scores: Scores | SocScores) -> None:
    mlflow.set_tags({"exported": scores.exported, "target": TARGETS[type(scores)]})
    metrics, error = scores.metrics(scores.exported), TEST_ERRORS[type(scores)]
    if scores.baseline:
        metrics[f"baseline_{error}"] = scores.metrics(scores.baseline)[error]
    if theirs := scores.user_circuit:
        mlflow.log_params({f"baseline_file.{key}": value for key, value in theirs.file})
        metrics |= theirs.metrics(scores.exported)
    runs.log_once(metrics)


def _plots(plots: Mapping[str, bytes]) -> None:
    with runs.logged_files(plots, "plots") as folder:
        for name, child in runs.children().items():
            mlflow.log_artifacts(str(folder / name), run_id=child)


def _export_check(check: ExportCheck) -> None:
    mlflow.set_tag("c_checked", check.c_checked)
    mlflow.log_metrics(check.metrics())


def _target_check(check: TargetCheck) -> None:
    mlflow.log_metrics(
        {
            f"emulated/{cost.target}/{cost.variant}/{cost.entry}/{key}": value
            for cost in check.costs
            for key, value in cost
            if isinstance(value, int | float)
        }
    )


def _bundle(files: Mapping[str, bytes]) -> None:
    from cellsmith.pipelines.pyfunc import register_bundle

    with runs.logged_files(files, "bundle") as folder:
        runs.log_bundle_pages(folder)
        with redirect_stderr(io.StringIO()):  # MLflow prints the same in two more lines.
            address = register_bundle(folder)
    logger.info("MLflow has the model as %s.", address)


def _candidate(
    group: str,
    name: str,
    params: Mapping[str, object],
    metrics: Mapping[str, float],
    curve: pd.DataFrame | None = None,
    role: str | None = None,
) -> None:
    points = runs.as_points(metrics)
    if curve is not None:
        points += [
            (f"epoch_{column}", value, epoch)
            for column, values in curve.set_index("epoch").items()
            for epoch, value in values.items()
        ]
    runs.add_to_child(name, {**params, **_own_params(group, name)}, points, role)


def _own_params(group: str, candidate: str) -> dict[str, str]:
    """The parent's parameters that bear on one candidate, with its own in place of the shared."""
    params, prefix = runs.active_run().data.params, f"{group}.candidates.{candidate}.training."
    parts = ("seed", "training.", "sensors.", "tuning.")
    shared = ("data_sha256", "budget_bytes", *(f"{group}.{part}" for part in parts))
    return {
        **{k.removeprefix(f"{group}."): v for k, v in params.items() if k.startswith(shared)},
        **{k.replace(prefix, "training."): v for k, v in params.items() if k.startswith(prefix)},
    }


_OF_EVERY_TARGET: runs.Recorders = {
    "scores": _scores,
    "export_scores": _exported,
    "plots": _plots,
    "report": partial(mlflow.log_text, artifact_file=REPORT),
    "export_check": _export_check,
    "target_check": _target_check,
    "bundle": _bundle,
}
RECORDERS: runs.Recorders = {
    "data_quality": partial(mlflow.log_table, artifact_file="data/quality.json"),
    "soc_anchors": partial(mlflow.log_table, artifact_file="data/soc_anchors.json"),
    "campaign": _campaign,
    "models": _models,
    "soc_models": _soc_models,
    "bms_models": partial(_soc_models, group=GROUPS[BmsScores]),
    "bms_limits": lambda limits: mlflow.log_params(limits.model_dump(exclude={"from_logs"})),
    **{
        prefix + name: record
        for prefix in ("", "soc_", "bms_")
        for name, record in _OF_EVERY_TARGET.items()
    },
}
