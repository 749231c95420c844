"""Records the study of trips. Each net is a child run."""

import mlflow
import pandas as pd

from cellsmith.pipelines.tracking import runs
from cellsmith.trips.results import PackResults, RangeResults, Statistics


def _statistics(statistics: Statistics) -> None:
    _log_rows(statistics.trends, "{share}/{group}", "slope", "slope_low", "slope_high", "level")


def _range(ranges: RangeResults) -> None:
    _log_rows(ranges.scores, "range/{group}", "model_mae_wh_km", "fleet_mae_wh_km", "covered")


def _pack(pack: PackResults) -> None:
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
    rows = table.to_dict("records")
    mlflow.log_metrics({f"{prefix.format(**row)}/{key}": row[key] for row in rows for key in keys})


RECORDERS: runs.Recorders = {
    "trips_simulated": lambda files: mlflow.set_tag("simulated_data", bool(files)),
    "trips_fleet": lambda fleet: mlflow.log_table(fleet.recorded, "trips/trips.json"),
    "trips_statistics": _statistics,
    "trips_range_results": _range,
    "trips_pack_results": _pack,
}
