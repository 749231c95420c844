"""Records forecasts. Each trial is a child run, made as soon as the trial ends."""

import logging
from typing import Any

import mlflow
import pandas as pd

from cellsmith.pipelines.tracking import runs

METRIC = "{group}/{forecaster}_{step_s:g}s/{horizon_min}min/{key}"

logger = logging.getLogger(__name__)


def track_trial(name: str, drawn: dict[str, Any], objectives: dict[str, float]) -> None:
    logger.info("%s: validation MAE %.2f and RMSE %.2f points.", name, *objectives.values())
    runs.log_child(name, drawn, {f"validation_{key}": value for key, value in objectives.items()})


def _scores(scores: pd.DataFrame) -> None:
    mlflow.log_table(scores, "forecast_scores.json")
    mlflow.log_metrics(
        {
            METRIC.format(**row, key=key): row[key]
            for row in scores.to_dict("records")
            for key in ("mae_points", "rmse_points")
        }
    )


RECORDERS: runs.Recorders = {"forecast_scores": _scores}
