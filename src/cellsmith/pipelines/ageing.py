"""A folder of cycled cells to a health bundle."""

import logging
from typing import TYPE_CHECKING, Any

from kedro.pipeline import Pipeline

from cellsmith.ageing.settings import AgeingSettings
from cellsmith.common.files import scratch_folder
from cellsmith.fitting.splits import SplitSettings
from cellsmith.logs.ingestion import IngestionSettings
from cellsmith.pipelines.wiring import Files, pipeline_of

if TYPE_CHECKING:
    from cellsmith.ageing.fleet import Fleet

logger = logging.getLogger(__name__)

# The library is imported late, so that no other pipeline waits for scikit-learn and statsmodels.


def read_cycles(
    folder: Any,
    settings: AgeingSettings,
    ingestion: IngestionSettings,
    split: SplitSettings,
    rated_ah: float | None,
) -> tuple[Any, Files]:
    from cellsmith.ageing.fleet import read_fleet
    from cellsmith.simulation.ageing import demo_files

    test = (*split.test, *split.held_out)
    demo = demo_files() if str(folder) == settings.demo_dir else {}
    with scratch_folder(demo) as scratch:
        fleet = read_fleet(str(scratch if demo else folder), settings, ingestion, test, rated_ah)
    _tell_of(fleet)
    return fleet, demo


def _tell_of(fleet: "Fleet") -> None:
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
    fleet: Any, settings: AgeingSettings, budget_bytes: int, model: str | None
) -> tuple[Any, Any]:
    from cellsmith.ageing.assembly import capacity_table
    from cellsmith.ageing.c_export import EDGES_BYTES
    from cellsmith.ageing.comparison import compare_capacity
    from cellsmith.ageing.report import verdict

    taken_bytes = capacity_table(fleet).constant_bytes + EDGES_BYTES
    comparison, estimator = compare_capacity(fleet, settings, budget_bytes, taken_bytes, model)
    for line in verdict(comparison.scores):
        logger.info(line)
    return comparison, estimator


def estimate_charge_left(fleet: Any, settings: AgeingSettings) -> Any:
    from cellsmith.ageing.comparison import compare_charge_left

    return compare_charge_left(fleet, settings)


def forecast_fade(fleet: Any, settings: AgeingSettings) -> Any:
    from cellsmith.ageing.forecast_scores import score_forecasts

    return score_forecasts(fleet, settings)


def export_health(
    fleet: Any,
    capacity: Any,
    charge_left: Any,
    forecasts: Any,
    estimator: Any,
    settings: AgeingSettings,
    name: str,
    budget_bytes: int,
    rated_ah: float | None,
) -> Files:
    from cellsmith.ageing.assembly import Findings, assemble

    found = Findings(fleet, capacity, charge_left, forecasts)
    return assemble(found, estimator, settings, name, budget_bytes, rated_ah)


def create_pipeline() -> Pipeline:
    fleet, settings, rated = "ageing_fleet", "params:ageing", "params:capacity_ah"
    budget, estimator = "params:budget_bytes", "capacity_estimator"
    capacity, left, forecasts = "capacity_comparison", "charge_left_comparison", "fade_forecasts"
    reading = ["params:data_dir", settings, "params:ingestion", "params:split", rated]
    found = [fleet, capacity, left, forecasts, estimator]
    return pipeline_of(
        (read_cycles, reading, [fleet, "ageing_demo_logs"]),
        (estimate_capacity, [fleet, settings, budget, "params:model"], [capacity, estimator]),
        (estimate_charge_left, [fleet, settings], left),
        (forecast_fade, [fleet, settings], forecasts),
        (export_health, [*found, settings, "params:name", budget, rated], "health_bundle"),
    )
