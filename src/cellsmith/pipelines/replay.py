"""Pack logs through a model's generated C, to a report for each vehicle."""

import logging

from kedro.pipeline import Pipeline

from cellsmith.common.errors import InputError
from cellsmith.packs.replay.fleet import fleet_files, replay_fleet
from cellsmith.packs.replay.settings import ReplaySettings
from cellsmith.pipelines.wiring import Files, pipeline_of

logger = logging.getLogger(__name__)


def replay_packs(settings: ReplaySettings) -> Files:
    reports = replay_fleet(settings)
    if all(report.error for report in reports):
        raise InputError("\n".join(map(str, reports)))
    for report in reports:
        logger.log(logging.WARNING if report.error else logging.INFO, "%s", report)
    return fleet_files(reports)


def create_pipeline() -> Pipeline:
    return pipeline_of((replay_packs, "params:replay", "replay_report"))
