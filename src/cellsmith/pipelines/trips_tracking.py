"""Records the study of trips in MLflow. Each net is a child run."""

import logging
from pathlib import Path
from typing import Any

import mlflow
import pandas as pd
from kedro.framework.hooks import hook_impl
from kedro.io import DataCatalog

from cellsmith.pipelines.paths import path_of
from cellsmith.trips.fleet import Fleet
from cellsmith.trips.results import PackResults, RangeResults, Statistics

REPORT = "trips_report"
ARTIFACTS = ("trips_range", "trips_forecast", "trips_estimators", REPORT)

logger = logging.getLogger(__name__)


class TripsHooks:
    def __init__(self) -> None:
        self._paths: dict[str, Path] = {}

    @hook_impl
    def before_pipeline_run(self, catalog: DataCatalog) -> None:
        self._paths = {name: path_of(catalog, name) for name in ARTIFACTS}

    @hook_impl
    def after_dataset_saved(self, dataset_name: str, data: Any) -> None:
        if dataset_name == REPORT:
            logger.info("Open %s.", self._paths[REPORT] / "report.html")
        if not (run := mlflow.active_run()):
            return
        if dataset_name in self._paths:
            mlflow.log_artifact(str(self._paths[dataset_name]), "trips")
        elif dataset_name == "trips_simulated":
            mlflow.set_tag("simulated_data", bool(data))
        elif isinstance(data, Fleet):
            mlflow.log_table(data.recorded, "trips/trips.json")
        elif isinstance(data, Statistics):
            _log_rows(data.trends, "{share}/{group}", ("slope", "slope_low", "slope_high", "level"))
        elif isinstance(data, RangeResults):
            _log_rows(
                data.scores, "range/{group}", ("model_mae_wh_km", "fleet_mae_wh_km", "covered")
            )
        elif isinstance(data, PackResults):
            _track_pack(data, run.info.experiment_id)


def _log_rows(table: pd.DataFrame, prefix: str, keys: tuple[str, ...]) -> None:
    rows = table.to_dict("records")
    mlflow.log_metrics({f"{prefix.format(**row)}/{key}": row[key] for row in rows for key in keys})


def _track_pack(pack: PackResults, experiment: str) -> None:
    mlflow.log_table(pack.curve, "trips/learning_curve.json")
    _log_rows(pack.forecast, "forecast/{horizon_min}min", ("model_rmse_c", "held_rmse_c"))
    scores = pack.scores.assign(
        start=pack.scores["knows_start"].map({True: "with_start", False: "without_start"})
    )
    _log_rows(scores[scores["net"] == ""], "{target}/{start}/{model}", ("test_rmse",))
    _log_rows(scores[scores["chosen"]], "{target}/{start}/chosen net", ("test_rmse",))
    for row in scores[scores["net"] != ""].to_dict("records"):
        with mlflow.start_run(run_name=row["net"], experiment_id=experiment, nested=True):
            mlflow.log_params(
                {key: row[key] for key in ("target", "knows_start", "model", "inputs")}
            )
            mlflow.log_metrics({key: row[key] for key in ("validation_rmse", "test_rmse")})
