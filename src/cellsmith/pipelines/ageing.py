"""A folder of cycled cells to a health bundle."""

import logging

from kedro.pipeline import Pipeline

from cellsmith.common.files import scratch_folder
from cellsmith.health.assembly import (
    assemble_health_bundle,
    capacity_table,
    check_health_code,
    describe_health_model,
    generate_health_code,
)
from cellsmith.health.c_export import EDGES_BYTES
from cellsmith.health.comparison import Comparison, compare_capacity, compare_charge_left
from cellsmith.health.fleet import Fleet, read_fleet
from cellsmith.health.forecast_scores import score_forecasts
from cellsmith.health.report import render_report, shortfalls, verdict
from cellsmith.health.settings import AgeingSettings
from cellsmith.health.small import CapacityEstimator
from cellsmith.learning.splits import SplitSettings
from cellsmith.logs.ingestion import IngestionSettings
from cellsmith.pipelines.ingestion import RawLogs
from cellsmith.pipelines.wiring import Files, pipeline_of
from cellsmith.simulation.ageing import demo_files

logger = logging.getLogger(__name__)


def read_cycles(
    raw: RawLogs,
    settings: AgeingSettings,
    ingestion: IngestionSettings,
    split: SplitSettings,
    rated_ah: float | None,
) -> tuple[Fleet, Files]:
    test = (*split.test, *split.held_out)
    demo = demo_files() if raw.is_demo else {}
    with scratch_folder(demo) as scratch:
        fleet = read_fleet(scratch if demo else raw.folder, settings, ingestion, test, rated_ah)
    _tell_of(fleet)
    return fleet, demo


def _tell_of(fleet: Fleet) -> None:
    set_aside = fleet.findings[fleet.findings["action"] == "set aside"]
    for row in set_aside[~set_aside["cell"].isin(fleet.cells["cell"])].head(10).itertuples():
        logger.warning("%s is set aside: %s", row.cell, row.detail)
    logger.info(
        "%d cells have %d discharges with a capacity. dropped.csv will list %d findings.",
        len(fleet.cells),
        fleet.cycles["capacity_ah"].count(),
        len(fleet.findings),
    )


def estimate_capacity(
    fleet: Fleet, settings: AgeingSettings, budget_bytes: int, model: str | None
) -> tuple[Comparison, CapacityEstimator]:
    taken_bytes = capacity_table(fleet).constant_bytes + EDGES_BYTES
    comparison, estimator = compare_capacity(fleet, settings, budget_bytes, taken_bytes, model)
    for line in shortfalls(comparison.scores):
        logger.warning(line)
    for line in verdict(comparison.scores):
        logger.info(line)
    return comparison, estimator


def create_pipeline() -> Pipeline:
    fleet, settings, rated = "ageing_fleet", "params:ageing", "params:capacity_ah"
    budget, name, estimator = "params:budget_bytes", "params:name", "capacity_estimator"
    capacity, left, forecasts = "capacity_comparison", "charge_left_comparison", "fade_forecasts"
    code, check, manifest = "health_code", "health_check", "health_manifest"
    reading = ["raw_logs", settings, "params:ingestion", "params:split", rated]
    described = [fleet, capacity, estimator, check, settings, name, budget, rated]
    found = [fleet, capacity, left, forecasts, manifest, check]
    return pipeline_of(
        (read_cycles, reading, [fleet, "ageing_demo_logs"]),
        (estimate_capacity, [fleet, settings, budget, "params:model"], [capacity, estimator]),
        (compare_charge_left, [fleet, settings], left),
        (score_forecasts, [fleet, settings], forecasts),
        (generate_health_code, [fleet, estimator, name], code),
        (check_health_code, [code, name, fleet, estimator], check),
        (describe_health_model, described, manifest),
        (render_report, [*found, settings], "health_report"),
        (assemble_health_bundle, [*found, estimator, code, "health_report"], "health_bundle"),
    )
