"""Records forecasts in MLflow. Each trial is a child run, made as soon as the trial ends."""

import logging
from pathlib import Path
from typing import Any

import mlflow
import pandas as pd
from kedro.framework.hooks import hook_impl
from kedro.io import DataCatalog

from cellsmith.pipelines.paths import path_of

METRIC = "{group}/{forecaster}_{step_s:g}s/{horizon_min}min/{key}"

logger = logging.getLogger(__name__)


def track_trial(name: str, drawn: dict[str, Any], objectives: dict[str, float]) -> None:
    logger.info("%s: validation MAE %.2f and RMSE %.2f points.", name, *objectives.values())
    if parent := mlflow.active_run():
        with mlflow.start_run(run_name=name, experiment_id=parent.info.experiment_id, nested=True):
            mlflow.log_params(drawn)
            mlflow.log_metrics({f"validation_{key}": value for key, value in objectives.items()})


class ForecastHooks:
    def __init__(self) -> None:
        self._folders: dict[str, Path] = {}

    @hook_impl
    def before_pipeline_run(self, catalog: DataCatalog) -> None:
        self._folders = {name: path_of(catalog, name) for name in ("forecaster", "forecast_report")}

    @hook_impl
    def after_dataset_saved(self, dataset_name: str, data: Any) -> None:
        if dataset_name == "forecast_report":
            logger.info(
                "Open %s. For a new log: cellsmith forecast %s LOG --out CSV",
                self._folders[dataset_name] / "report.html",
                self._folders["forecaster"],
            )
        if dataset_name in self._folders and mlflow.active_run():
            mlflow.log_artifacts(str(self._folders[dataset_name]), dataset_name)
        elif dataset_name == "forecast_scores" and mlflow.active_run():
            _track_scores(data)


def _track_scores(scores: pd.DataFrame) -> None:
    mlflow.log_table(scores, "forecast_scores.json")
    mlflow.log_metrics(
        {
            METRIC.format(**row, key=key): row[key]
            for row in scores.to_dict("records")
            for key in ("mae_points", "rmse_points")
        }
    )
