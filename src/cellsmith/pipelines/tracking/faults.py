"""Records the alarms, and the injection study's figures."""

import mlflow
import pandas as pd

from cellsmith.packs.faults.settings import KINDS
from cellsmith.packs.faults.study import detection, false_alarm_rates
from cellsmith.pipelines.tracking import runs


def _alarms(alarms: pd.DataFrame) -> None:
    mlflow.log_metrics({f"alarms/{kind}": float((alarms["kind"] == kind).sum()) for kind in KINDS})


def _trials(trials: pd.DataFrame) -> None:
    if len(trials):
        mlflow.log_metrics(
            {
                f"{row['method']}/{row['fault']}_{row['size']:g}/{key}": row[key]
                for row in detection(trials).to_dict("records")
                for key in ("found", "delay_h")
                if pd.notna(row[key])
            }
        )


def _false_alarms(false_alarms: pd.DataFrame) -> None:
    if len(false_alarms):
        mlflow.log_metrics(
            {
                f"{row['method']}/false_alarms_per_1000_cell_hours": row["faults_per_1000"]
                for row in false_alarm_rates(false_alarms).to_dict("records")
            }
        )


RECORDERS: runs.Recorders = {
    "fault_alarms": _alarms,
    "fault_trials": _trials,
    "false_alarms": _false_alarms,
}
