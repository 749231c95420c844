"""Records an ageing run. Each model is a child run, with its scores on every task."""

import json
from collections.abc import Mapping

import mlflow
import pandas as pd

from cellsmith.bundle.manifest import MANIFEST, METRICS, REPORT
from cellsmith.pipelines.tracking import runs


def _bundle(files: Mapping[str, bytes]) -> None:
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
        params: dict[str, object] = {}
        for fit in (fit for fit in metrics["fits"] if fit["model"] == model):
            params |= {f"{fit['task']}.{k}": v for k, v in json.loads(fit["settings"]).items()}
            values |= {f"{fit['task']}/{k}": v for k, v in fit.items() if k.endswith("_1000")}
        runs.log_child(model, params, values)
    with runs.logged_files(files, "bundle") as folder:
        mlflow.log_artifact(str(folder / REPORT))


RECORDERS: runs.Recorders = {"health_bundle": _bundle}
