"""Two studies of pack logs: `replay` runs a model's C on each cell, and `faults` finds bad ones."""

import logging
from dataclasses import replace
from functools import partial

import pandas as pd
from kedro.pipeline import Pipeline

from cellsmith.common.errors import InputError
from cellsmith.logs.log import UnreadableError
from cellsmith.packs.faults.report import report_files, study_files
from cellsmith.packs.faults.scan import scan
from cellsmith.packs.faults.settings import FaultSettings
from cellsmith.packs.faults.study import study
from cellsmith.packs.log import PackLog, read_pack_log
from cellsmith.packs.replay.fleet import (
    Vehicles,
    find_vehicles,
    fleet_files,
    ranking_lines,
    replay_fleet,
)
from cellsmith.packs.replay.report import VehicleReport
from cellsmith.packs.replay.settings import ReplaySettings
from cellsmith.packs.truck import failing_truck, sound_truck
from cellsmith.pipelines.ingestion import RawLogs
from cellsmith.pipelines.wiring import Files, pipeline_of

logger = logging.getLogger(__name__)


def list_vehicles(raw: RawLogs, settings: ReplaySettings) -> Vehicles:
    if raw.is_replaced_by(settings.logs):
        return find_vehicles(settings.logs)
    if raw.holds("pack logs", partial(read_pack_log, options=settings.reading, needs_cells=False)):
        return raw.files() or find_vehicles(str(raw.folder))  # The second refuses an empty folder.
    return find_vehicles(None)


def replay_vehicles(vehicles: Vehicles, settings: ReplaySettings) -> list[VehicleReport]:
    reports = replay_fleet(settings, vehicles)
    if all(report.error for report in reports):
        raise InputError("\n".join(map(str, reports)))
    for report in reports:
        logger.log(logging.WARNING if report.error else logging.INFO, "%s", report)
    if lines := ranking_lines(reports):
        logger.info("%s", "\n".join(lines))
    return reports


def read_packs(raw: RawLogs, settings: FaultSettings) -> tuple[list[PackLog], list[PackLog]]:
    """The logs to search, and those to inject faults into."""
    read = partial(read_pack_log, needs_sign=False)
    if logs := [read(path) for path in settings.logs]:
        return logs, logs
    if not raw.holds("pack logs", read):
        size = settings.simulated_cells, settings.simulated_hours
        return [failing_truck(*size)], [sound_truck(*size, settings.study.seed)]
    for name, location in raw.files().items():
        try:
            logs.append(replace(read(location), name=name))
        except UnreadableError as error:
            logger.warning("A file is set aside. %s", error)
    if not logs:
        raise InputError(f"{raw.folder}: it holds no pack log. Give one file a vehicle.")
    return logs, logs


def find_faults(logs: list[PackLog], settings: FaultSettings) -> tuple[pd.DataFrame, Files]:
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
) -> tuple[pd.DataFrame, pd.DataFrame]:
    return study(logs, settings.limits, settings.study)


def create_replay_pipeline() -> Pipeline:
    return pipeline_of(
        (list_vehicles, ["raw_logs", "params:replay"], "replay_logs"),
        (replay_vehicles, ["replay_logs", "params:replay"], "replay_results"),
        (fleet_files, "replay_results", "replay_report"),
    )


def create_faults_pipeline() -> Pipeline:
    settings, searched, injected = "params:faults", "fault_logs", "fault_study_logs"
    studied = ["fault_trials", "false_alarms"]
    return pipeline_of(
        (read_packs, ["raw_logs", settings], [searched, injected]),
        (find_faults, [searched, settings], ["fault_alarms", "fault_reports"]),
        (inject_faults, [injected, settings], studied),
        (study_files, studied, "fault_study"),
    )
