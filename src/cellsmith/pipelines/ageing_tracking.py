"""Records an ageing run in MLflow. Each model is a child run, with its scores on every task."""

import json
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import mlflow
import pandas as pd
from kedro.framework.hooks import hook_impl

from cellsmith.bundle.manifest import MANIFEST, METRICS, REPORT
from cellsmith.common.files import write_files


class AgeingHooks:
    @hook_impl
    def after_dataset_saved(self, dataset_name: str, data: Any) -> None:
        if dataset_name == "health_bundle" and (run := mlflow.active_run()):
            _track_bundle(data, run.info.experiment_id)


def _track_bundle(files: Mapping[str, bytes], experiment: str) -> None:
    manifest, metrics = json.loads(files[MANIFEST]), json.loads(files[METRICS])
    tags = {key: manifest[key] for key in ("target", "simulated_data", "c_checked")}
    mlflow.set_tags(tags | {"exported": manifest["candidate"]})
    mlflow.log_metric("constant_bytes", manifest["constant_bytes"])
    scores = pd.DataFrame([*metrics["summary"], *metrics["forecast_summary"]])
    scores["task"] = scores["task"].fillna("forecast")
    for model, rows in scores.groupby("model", sort=False):
        values = {
            f"{row['task']}/{row['role'].replace(' ', '_')}/{key}": value
            for row in rows.to_dict("records")
            for key, value in row.items()
            if isinstance(value, float) and pd.notna(value)
        }
        if model == "exported":
            mlflow.log_metrics(values)
            continue
        with mlflow.start_run(run_name=model, experiment_id=experiment, nested=True):
            for fit in (fit for fit in metrics["fits"] if fit["model"] == model):
                mlflow.log_params(
                    {f"{fit['task']}.{k}": v for k, v in json.loads(fit["settings"]).items()}
                )
                values |= {f"{fit['task']}/{k}": v for k, v in fit.items() if k.endswith("_1000")}
            mlflow.log_metrics(values)
    with tempfile.TemporaryDirectory(prefix="cellsmith-") as scratch:
        write_files(files, Path(scratch))
        mlflow.log_artifacts(scratch, "bundle")
        mlflow.log_artifact(str(Path(scratch, REPORT)))
