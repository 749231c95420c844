"""Records the studies. Each model, net or trial is a child run, a trial's as soon as it ends."""

import json
import logging
from collections.abc import Mapping
from typing import Any

import mlflow
import pandas as pd

from cellsmith.bundle.manifest import MANIFEST, METRICS
from cellsmith.health.storage import HealthManifest
from cellsmith.packs.faults.settings import KINDS
from cellsmith.packs.faults.study import detection, false_alarm_rates
from cellsmith.pipelines.tracking import runs
from cellsmith.trips.results import PackResults, RangeResults, Statistics
from cellsmith.voltage.selection.report import described
from cellsmith.voltage.selection.results import Final, Trial

logger = logging.getLogger(__name__)


def track_selection_trial(trial: Trial, drawn: dict[str, Any]) -> None:
    facts, cost = described(trial), trial.cost
    logger.info(
        f"Trial {trial.number}: {trial.name} {facts['shape']} in {facts['number_format']}, "
        f"{trial.validation_mae_mv:.2f} mV in {cost.constant_bytes:,} bytes and "
        f"{cost.instructions:,} instructions."
    )
    runs.log_child(
        f"trial {trial.number}",
        facts if trial.as_configured else drawn | facts,
        {"validation_mae_mv": trial.validation_mae_mv, **cost.model_dump()},
    )


def _selection_final(final: Final) -> None:
    trial, mae_mv = final.winner.trial, final.winner.validation_mae_mv
    mlflow.set_tag("winner", f"trial {trial.number}")
    mlflow.log_metrics({"validation_mae_mv": mae_mv, **trial.cost.model_dump()})


def track_forecast_trial(name: str, drawn: dict[str, Any], objectives: dict[str, float]) -> None:
    logger.info("%s: validation MAE %.2f and RMSE %.2f points.", name, *objectives.values())
    runs.log_child(name, drawn, {f"validation_{key}": value for key, value in objectives.items()})


def _forecast_scores(scores: pd.DataFrame) -> None:
    mlflow.log_table(scores, "forecast_scores.json")
    prefix = "{group}/{forecaster}_{step_s:g}s/{horizon_min}min"
    _log_rows(scores, prefix, "mae_points", "rmse_points")


def _health_bundle(files: Mapping[str, bytes]) -> None:
    manifest, metrics = json.loads(files[MANIFEST]), json.loads(files[METRICS])
    tags = {key: manifest[key] for key in ("target", "simulated_data", "c_checked")}
    mlflow.set_tags(tags | {"exported": manifest["candidate"]})
    mlflow.log_metric("constant_bytes", manifest["constant_bytes"])
    scores = pd.DataFrame([*metrics["summary"], *metrics["forecast_summary"]])
    scores["task"] = scores["task"].fillna("forecast")
    exported = HealthManifest.model_validate_json(files[MANIFEST]).families.values()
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
        runs.log_child(model, params, values, "exported" if model in exported else None)
    with runs.logged_files(files, "bundle") as folder:
        runs.log_bundle_pages(folder)


def _alarms(alarms: pd.DataFrame) -> None:
    mlflow.log_metrics({f"alarms/{kind}": float((alarms["kind"] == kind).sum()) for kind in KINDS})


def _fault_trials(trials: pd.DataFrame) -> None:
    if len(trials):
        rates = detection(trials)
        for key in ("found", "delay_h"):
            _log_rows(rates.dropna(subset=key), "{method}/{fault}_{size:g}", key)


def _false_alarms(false_alarms: pd.DataFrame) -> None:
    if len(false_alarms):
        key = "false_alarms_per_1000_cell_hours"
        rates = false_alarm_rates(false_alarms).rename(columns={"faults_per_1000": key})
        _log_rows(rates, "{method}", key)


def _trip_statistics(statistics: Statistics) -> None:
    _log_rows(statistics.trends, "{share}/{group}", "slope", "slope_low", "slope_high", "level")


def _trip_ranges(ranges: RangeResults) -> None:
    _log_rows(ranges.scores, "range/{group}", "model_mae_wh_km", "fleet_mae_wh_km", "covered")


def _trip_pack(pack: PackResults) -> None:
    mlflow.log_table(pack.curve, "trips/learning_curve.json")
    _log_rows(pack.forecast, "forecast/{horizon_min}min", "model_rmse_c", "held_rmse_c")
    scores = pack.scores.assign(
        start=pack.scores["knows_start"].map({True: "with_start", False: "without_start"})
    )
    _log_rows(scores[scores["net"] == ""], "{target}/{start}/{model}", "test_rmse")
    _log_rows(scores[scores["chosen"]], "{target}/{start}/chosen net", "test_rmse")
    for row in scores[scores["net"] != ""].to_dict("records"):
        runs.log_child(
            row["net"],
            {key: row[key] for key in ("target", "knows_start", "model", "inputs")},
            {key: row[key] for key in ("validation_rmse", "test_rmse")},
        )


def _log_rows(table: pd.DataFrame, prefix: str, *keys: str) -> None:
    """Log the columns `keys` as metrics. Each row's own values fill `prefix` to name them."""
    rows = table.to_dict("records")
    mlflow.log_metrics({f"{prefix.format(**row)}/{key}": row[key] for row in rows for key in keys})


RECORDERS: runs.Recorders = {
    "selection_final": _selection_final,
    "forecast_scores": _forecast_scores,
    "health_bundle": _health_bundle,
    "fault_alarms": _alarms,
    "fault_trials": _fault_trials,
    "false_alarms": _false_alarms,
    "trips_simulated": lambda files: mlflow.set_tag("simulated_data", bool(files)),
    "trips_fleet": lambda fleet: mlflow.log_table(fleet.recorded, "trips/trips.json"),
    "trips_statistics": _trip_statistics,
    "trips_range_results": _trip_ranges,
    "trips_pack_results": _trip_pack,
}
