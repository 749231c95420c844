"""Pack logs to alarms with their evidence, the detector's C, and the injection study."""

import logging

import pandas as pd
from kedro.pipeline import Pipeline

from cellsmith.packs.faults.report import report_files, study_files
from cellsmith.packs.faults.scan import scan
from cellsmith.packs.faults.settings import FaultSettings
from cellsmith.packs.faults.study import study
from cellsmith.packs.log import PackLog, read_pack_log
from cellsmith.packs.truck import failing_truck, sound_truck
from cellsmith.pipelines.wiring import Files, pipeline_of

logger = logging.getLogger(__name__)


def read_packs(settings: FaultSettings) -> tuple[list[PackLog], list[PackLog]]:
    """The logs to search, and those to inject faults into."""
    if logs := [read_pack_log(path, needs_sign=False) for path in settings.logs]:
        return logs, logs
    size = settings.simulated_cells, settings.simulated_hours
    return [failing_truck(*size)], [sound_truck(*size, settings.study.seed)]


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
) -> tuple[pd.DataFrame, pd.DataFrame, Files]:
    trials, false_alarms = study(logs, settings.limits, settings.study)
    return trials, false_alarms, study_files(trials, false_alarms)


def create_pipeline() -> Pipeline:
    settings, searched, injected = "params:faults", "fault_logs", "fault_study_logs"
    studied = ["fault_trials", "false_alarms", "fault_study"]
    return pipeline_of(
        (read_packs, settings, [searched, injected]),
        (find_faults, [searched, settings], ["fault_alarms", "fault_reports"]),
        (inject_faults, [injected, settings], studied),
    )
