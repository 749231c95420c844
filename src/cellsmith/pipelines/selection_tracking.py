"""Records a selection in MLflow. Each trial is a child run, made as soon as the trial ends."""

import logging
from pathlib import Path
from typing import Any

import mlflow
from kedro.framework.hooks import hook_impl
from kedro.io import DataCatalog

from cellsmith.pipelines.paths import path_of
from cellsmith.selection.report import described
from cellsmith.selection.results import Final, Trial

logger = logging.getLogger(__name__)


def track_trial(trial: Trial, drawn: dict[str, Any]) -> None:
    facts, cost = described(trial), trial.cost
    logger.info(
        f"Trial {trial.number}: {trial.name} {facts['shape']} in {facts['number_format']}, "
        f"{trial.validation_mae_mv:.2f} mV in {cost.constant_bytes:,} bytes and "
        f"{cost.instructions:,} instructions."
    )
    if parent := mlflow.active_run():
        name, experiment = f"trial {trial.number}", parent.info.experiment_id
        with mlflow.start_run(run_name=name, experiment_id=experiment, nested=True):
            mlflow.log_params(facts if trial.as_configured else drawn | facts)
            mlflow.log_metrics({"validation_mae_mv": trial.validation_mae_mv, **cost.model_dump()})


class SelectionHooks:
    def __init__(self) -> None:
        self._folder = Path()

    @hook_impl
    def before_pipeline_run(self, catalog: DataCatalog) -> None:
        self._folder = path_of(catalog, "selected")

    @hook_impl
    def after_dataset_saved(self, dataset_name: str, data: Any) -> None:
        if dataset_name == "selection_final":
            _track_final(data)
        elif dataset_name == "selected":
            logger.info(
                "%s says why. To train and export it, with this run's --env: kedro run --config %s",
                self._folder / "report.html",
                self._folder / "run.yml",
            )
            if mlflow.active_run():
                mlflow.log_artifacts(str(self._folder), "selection")


def _track_final(final: Final) -> None:
    trial, mae_mv = final.winner.trial, final.winner.validation_mae_mv
    logger.info("The winner is trial %d (%s), at %.2f mV.", trial.number, trial.name, mae_mv)
    if mlflow.active_run():
        mlflow.set_tag("winner", f"trial {trial.number}")
        mlflow.log_metrics({"validation_mae_mv": mae_mv, **trial.cost.model_dump()})
