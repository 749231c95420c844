"""Pack logs to alarms with their evidence, the detector's C, and the injection study."""

import logging
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import mlflow
import pandas as pd
from kedro.framework.hooks import hook_impl
from kedro.io import DataCatalog
from kedro.pipeline import Node, Pipeline

from cellsmith.packs.faults.demo import failing_truck, sound_truck
from cellsmith.packs.faults.reading import read_for_faults
from cellsmith.packs.faults.report import report_files, study_files
from cellsmith.packs.faults.scan import scan
from cellsmith.packs.faults.settings import KINDS, FaultSettings
from cellsmith.packs.faults.study import detection, false_alarm_rates, study
from cellsmith.packs.log import PackLog
from cellsmith.pipelines.paths import path_of

logger = logging.getLogger(__name__)


def read_packs(settings: FaultSettings) -> tuple[list[PackLog], list[PackLog]]:
    """The logs to search, and those to inject faults into."""
    if logs := [read_for_faults(path) for path in settings.logs]:
        return logs, logs
    size = settings.simulated_cells, settings.simulated_hours
    return [failing_truck(*size)], [sound_truck(*size, settings.study.seed)]


def find_faults(
    logs: list[PackLog], settings: FaultSettings
) -> tuple[pd.DataFrame, Mapping[str, bytes]]:
    alarms = []
    files: dict[str, bytes] = {}
    for number, log in enumerate(logs, start=1):
        result = scan(log, settings.limits)
        logger.info("%s: %s", log.name, result.summary())
        alarms += [{"log": log.name, **record} for record in result.records()]
        files |= {f"pack_{number}/{name}": data for name, data in report_files(result).items()}
    return pd.DataFrame(alarms, columns=["log", "cell", "time", "kind", "size"]), files


def inject_faults(
    logs: list[PackLog], settings: FaultSettings
) -> tuple[pd.DataFrame, pd.DataFrame, Mapping[str, bytes]]:
    trials, false_alarms = study(logs, settings.limits, settings.study)
    return trials, false_alarms, study_files(trials, false_alarms)


def create_pipeline() -> Pipeline:
    settings, searched, injected = "params:faults", "fault_logs", "fault_study_logs"
    studied = ["fault_trials", "false_alarms", "fault_study"]
    return Pipeline(
        [
            Node(read_packs, settings, [searched, injected], name="read_packs"),
            Node(
                find_faults,
                [searched, settings],
                ["fault_alarms", "fault_reports"],
                name="find_faults",
            ),
            Node(inject_faults, [injected, settings], studied, name="inject_faults"),
        ]
    )


class FaultHooks:
    """Records the alarms, the study's figures and the pages in MLflow."""

    def __init__(self) -> None:
        self._folders: dict[str, Path] = {}

    @hook_impl
    def before_pipeline_run(self, catalog: DataCatalog) -> None:
        self._folders = {name: path_of(catalog, name) for name in ("fault_reports", "fault_study")}

    @hook_impl
    def after_dataset_saved(self, dataset_name: str, data: Any) -> None:
        if folder := self._folders.get(dataset_name):
            for page in sorted(folder.rglob("*.html")):
                logger.info("Open %s.", page)
            if mlflow.active_run():
                mlflow.log_artifacts(str(folder), dataset_name)
        elif mlflow.active_run() and (metrics := _metrics(dataset_name, data)):
            mlflow.log_metrics(metrics)


def _metrics(dataset_name: str, data: Any) -> dict[str, float]:
    if dataset_name == "fault_alarms":
        return {f"alarms/{kind}": float((data["kind"] == kind).sum()) for kind in KINDS}
    if dataset_name == "fault_trials" and len(data):
        return {
            f"{row['method']}/{row['fault']}_{row['size']:g}/{key}": row[key]
            for row in detection(data).to_dict("records")
            for key in ("found", "delay_h")
            if pd.notna(row[key])
        }
    if dataset_name == "false_alarms" and len(data):
        return {
            f"{row['method']}/false_alarms_per_1000_cell_hours": row["faults_per_1000"]
            for row in false_alarm_rates(data).to_dict("records")
        }
    return {}
