"""Records a run's results in MLflow as they are saved. Each candidate is a child run."""

import io
import logging
import tempfile
import time
from collections.abc import Mapping
from contextlib import redirect_stderr
from pathlib import Path
from typing import TYPE_CHECKING, Any

import mlflow
import pandas as pd
from kedro.framework.hooks import hook_impl
from kedro.io import DataCatalog
from mlflow.entities import Metric, Param

from cellsmith.common.files import write_files
from cellsmith.pipelines import BUNDLES
from cellsmith.scoring.soc.metrics import soc_metrics

if TYPE_CHECKING:
    from cellsmith.bundle.check import ExportCheck
    from cellsmith.bundle.target_check import TargetCheck
    from cellsmith.fitting.campaign import Campaign
    from cellsmith.fitting.fitted import Fitted
    from cellsmith.fitting.soc.fitted import FittedEstimator
    from cellsmith.scoring.scores import Scores
    from cellsmith.scoring.soc.scores import SocScores

Point = tuple[str, float, int]  # A metric, its value and its step.

logger = logging.getLogger(__name__)


class TrackingHooks:
    def __init__(self) -> None:
        self._children: dict[str, str] = {}
        self._bundle_dirs: dict[str, str] = {}

    @hook_impl
    def before_pipeline_run(self, catalog: DataCatalog) -> None:
        self._children = {}
        self._bundle_dirs = {name: catalog[name]._describe()["filepath"] for name in BUNDLES}

    @hook_impl
    def after_dataset_saved(self, dataset_name: str, data: Any) -> None:
        if folder := self._bundle_dirs.get(dataset_name):
            logger.info("The bundle is in %s: open its report.html.", folder)
        track = getattr(self, f"_track_{dataset_name}", None)
        if track and mlflow.active_run():
            track(data)

    def _track_data_quality(self, quality: pd.DataFrame) -> None:
        mlflow.log_table(quality, "data/quality.json")

    def _track_soc_anchors(self, anchors: pd.DataFrame) -> None:
        mlflow.log_table(anchors, "data/soc_anchors.json")

    def _track_campaign(self, campaign: "Campaign") -> None:
        mlflow.log_param("data_sha256", campaign.data_sha256)
        mlflow.set_tag("simulated_data", campaign.simulated)
        mlflow.log_dict(campaign.model_dump(), "data/campaign.json")

    def _track_models(self, fitted: Mapping[str, "Fitted"]) -> None:
        for name, one in fitted.items():
            points = _curve_points(one.curve)
            points.append(("validation_mae_mv", one.validation_mae_mv, 0))
            points.append(("weight_count", one.model.weight_count, 0))
            points.append(("constant_bytes", one.model.constant_bytes, 0))
            spec = one.model.spec
            described = {"family": spec.family, "shape": spec.shape, "inputs": spec.features}
            self._log_child(name, "modelling", points, described)

    def _track_scores(self, scores: "Scores") -> None:
        for name in scores.models:
            metrics = _metrics(scores, name)
            self._log_child(
                name, "modelling", [(key, value, 0) for key, value in metrics.items()], {}
            )
        mlflow.log_dict(scores.model_dump(), "scores.json")
        self._track_export_scores(scores)

    def _track_export_scores(self, scores: "Scores") -> None:
        mlflow.set_tag("exported", scores.exported)
        metrics = _metrics(scores, scores.exported)
        if scores.baseline:
            metrics["baseline_test_mae_mv"] = scores.models[scores.baseline].test.mae_mv
        _log_once(metrics)

    def _track_soc_models(self, fitted: Mapping[str, "FittedEstimator"]) -> None:
        for name, one in fitted.items():
            points = _curve_points(one.curve)
            points.append(("validation_rmse_points", one.validation_rmse_points, 0))
            points.append(("weight_count", one.estimator.weight_count, 0))
            points.append(("constant_bytes", one.estimator.constant_bytes, 0))
            self._log_child(name, "soc", points, {"kind": one.estimator.spec.kind})

    def _track_soc_scores(self, scores: "SocScores") -> None:
        for name in scores.models:
            points = [(key, value, 0) for key, value in soc_metrics(scores, name).items()]
            self._log_child(name, "soc", points, {})
        mlflow.log_dict(scores.model_dump(), "scores.json")
        self._track_soc_export_scores(scores)

    def _track_soc_export_scores(self, scores: "SocScores") -> None:
        mlflow.set_tags({"exported": scores.exported, "target": "soc"})
        metrics = soc_metrics(scores, scores.exported)
        if scores.baseline:
            baseline = soc_metrics(scores, scores.baseline)
            metrics["baseline_test_rmse_points"] = baseline["test_rmse_points"]
        _log_once(metrics)

    def _track_plots(self, plots: Mapping[str, bytes]) -> None:
        with tempfile.TemporaryDirectory(prefix="cellsmith-") as scratch:
            write_files(plots, Path(scratch))
            mlflow.log_artifacts(scratch, "plots")
            for name, child in self._children.items():
                mlflow.log_artifacts(str(Path(scratch, name)), run_id=child)

    def _track_report(self, report: str) -> None:
        mlflow.log_text(report, "report.html")

    _track_soc_plots, _track_soc_report = _track_plots, _track_report

    def _track_export_check(self, check: "ExportCheck") -> None:
        mlflow.set_tag("c_checked", check.c_checked)
        mlflow.log_metrics(check.metrics())

    def _track_target_check(self, check: "TargetCheck") -> None:
        mlflow.log_metrics(
            {
                f"emulated/{cost.target}/{cost.variant}/{cost.entry}/{key}": value
                for cost in check.costs
                for key, value in cost
                if isinstance(value, int | float)
            }
        )

    def _track_bundle(self, files: Mapping[str, bytes]) -> None:
        from cellsmith.pipelines.pyfunc import register_bundle

        with tempfile.TemporaryDirectory(prefix="cellsmith-") as scratch:
            folder = Path(scratch, "bundle")
            write_files(files, folder)
            mlflow.log_artifacts(str(folder), "bundle")
            mlflow.log_artifact(str(folder / "report.html"))
            with redirect_stderr(io.StringIO()):  # MLflow prints the same in two more lines.
                address = register_bundle(folder)
            logger.info("MLflow has it as %s.", address)

    _track_soc_export_check, _track_soc_target_check = _track_export_check, _track_target_check
    _track_soc_bundle = _track_bundle

    def _log_child(
        self, name: str, group: str, points: list[Point], params: Mapping[str, object]
    ) -> None:
        client, parent = mlflow.MlflowClient(), mlflow.get_run(_run_id())
        if name not in self._children:
            tags = {"mlflow.parentRunId": parent.info.run_id}
            run = client.create_run(parent.info.experiment_id, run_name=name, tags=tags)
            self._children[name] = run.info.run_id
            client.set_terminated(run.info.run_id)
        logged = client.get_run(self._children[name]).data.metrics
        now_ms = int(1000 * time.time())
        client.log_batch(
            self._children[name],
            [Metric(k, float(v), now_ms, int(step)) for k, v, step in points if k not in logged],
            [
                Param(key, str(value))
                for key, value in {**params, **_own(parent, group, name)}.items()
            ],
        )


def _run_id() -> str:
    run = mlflow.active_run()
    assert run is not None
    return run.info.run_id


def _log_once(metrics: Mapping[str, float]) -> None:
    """A metric that is logged twice would be drawn as a curve."""
    logged = mlflow.get_run(_run_id()).data.metrics
    mlflow.log_metrics({key: value for key, value in metrics.items() if key not in logged})


def _curve_points(curve: pd.DataFrame) -> list[Point]:
    return [
        (f"epoch_{column}", value, epoch)
        for column, values in curve.set_index("epoch").items()
        for epoch, value in values.items()
    ]


def _own(parent: mlflow.entities.Run, group: str, candidate: str) -> dict[str, str]:
    """The parent's parameters that bear on one candidate, with its own in place of the shared."""
    params, prefix = parent.data.params, f"{group}.candidates.{candidate}.training."
    parts = ("seed", "training.", "sensors.", "tuning.")
    shared = ("data_sha256", "budget_bytes", *(f"{group}.{part}" for part in parts))
    return {
        **{k.removeprefix(f"{group}."): v for k, v in params.items() if k.startswith(shared)},
        **{k.replace(prefix, "training."): v for k, v in params.items() if k.startswith(prefix)},
    }


def _metrics(scores: "Scores", model: str) -> dict[str, float]:
    from cellsmith.scoring.metrics import score_metrics

    return score_metrics(scores, model)
