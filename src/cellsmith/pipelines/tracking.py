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

if TYPE_CHECKING:
    from cellsmith.bundle.check import ExportCheck
    from cellsmith.bundle.target_check import TargetCheck
    from cellsmith.fitting.campaign import Campaign
    from cellsmith.fitting.fitted import Fitted
    from cellsmith.scoring.scores import Scores

logger = logging.getLogger(__name__)


class TrackingHooks:
    def __init__(self) -> None:
        self._children: dict[str, str] = {}
        self._bundle_dir = Path()

    @hook_impl
    def before_pipeline_run(self, catalog: DataCatalog) -> None:
        self._children = {}
        self._bundle_dir = Path(catalog["bundle"]._describe()["filepath"])

    @hook_impl
    def after_dataset_saved(self, dataset_name: str, data: Any) -> None:
        if dataset_name == "bundle":
            logger.info("The bundle is in %s: open its report.html.", self._bundle_dir)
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
            points = [
                (f"epoch_{column}", value, epoch)
                for column, values in one.curve.set_index("epoch").items()
                for epoch, value in values.items()
            ]
            points.append(("validation_mae_mv", one.validation_mae_mv, 0))
            points.append(("weight_count", one.model.weight_count, 0))
            points.append(("constant_bytes", one.model.constant_bytes, 0))
            spec = one.model.spec
            described = {"family": spec.family, "shape": spec.shape, "inputs": spec.features}
            self._log_child(name, points, described)

    def _track_scores(self, scores: "Scores") -> None:
        for name in scores.models:
            metrics = _metrics(scores, name)
            self._log_child(name, [(key, value, 0) for key, value in metrics.items()], {})
        mlflow.log_dict(scores.model_dump(), "scores.json")
        self._track_export_scores(scores)

    def _track_export_scores(self, scores: "Scores") -> None:
        mlflow.set_tag("exported", scores.exported)
        metrics = _metrics(scores, scores.exported)
        if scores.baseline:
            metrics["baseline_test_mae_mv"] = scores.models[scores.baseline].test.mae_mv
        # A metric that is logged twice would be drawn as a curve.
        logged = mlflow.get_run(_run_id()).data.metrics
        mlflow.log_metrics({key: value for key, value in metrics.items() if key not in logged})

    def _track_plots(self, plots: Mapping[str, bytes]) -> None:
        with tempfile.TemporaryDirectory(prefix="cellsmith-") as scratch:
            write_files(plots, Path(scratch))
            mlflow.log_artifacts(scratch, "plots")
            for name, child in self._children.items():
                mlflow.log_artifacts(str(Path(scratch, name)), run_id=child)

    def _track_report(self, report: str) -> None:
        mlflow.log_text(report, "report.html")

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

    def _log_child(
        self, name: str, points: list[tuple[str, float, int]], params: Mapping[str, object]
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
            [Param(key, str(value)) for key, value in {**params, **_own(parent, name)}.items()],
        )


def _run_id() -> str:
    run = mlflow.active_run()
    assert run is not None
    return run.info.run_id


def _own(parent: mlflow.entities.Run, candidate: str) -> dict[str, str]:
    """The parent's parameters that bear on one candidate, with its own in place of the shared."""
    params, prefix = parent.data.params, f"modelling.candidates.{candidate}.training."
    shared = ("data_sha256", "budget_bytes", "modelling.seed", "modelling.training.")
    return {
        **{k.removeprefix("modelling."): v for k, v in params.items() if k.startswith(shared)},
        **{k.replace(prefix, "training."): v for k, v in params.items() if k.startswith(prefix)},
    }


def _metrics(scores: "Scores", model: str) -> dict[str, float]:
    from cellsmith.scoring.metrics import score_metrics

    return score_metrics(scores, model)
