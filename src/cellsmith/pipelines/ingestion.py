"""Raw files to checked logs."""

import logging

import pandas as pd
from kedro.pipeline import Pipeline

from cellsmith.logs.folder import screen_logs
from cellsmith.logs.ingestion import IngestionSettings, ingestion_tasks
from cellsmith.partitions.store import Recipes
from cellsmith.partitions.tables import StoredTables
from cellsmith.pipelines.raw_logs import RawLogs
from cellsmith.pipelines.wiring import pipeline_of
from cellsmith.simulation.campaign import is_simulated

logger = logging.getLogger(__name__)


def read_logs(raw: RawLogs, settings: IngestionSettings, capacity_ah: float | None) -> Recipes:
    rated_ah = settings.rated_capacity_ah or capacity_ah
    settings = settings.model_copy(update={"rated_capacity_ah": rated_ah})
    return ingestion_tasks(raw.folder, settings)


def compare_logs(logs: StoredTables, raw: RawLogs) -> tuple[pd.DataFrame, pd.DataFrame]:
    facts = {name: partition.facts for name, partition in logs.partitions.items()}
    folder = screen_logs(raw.folder, logs, facts)
    quality = folder.quality
    for row in quality[quality["action"] == "set aside"].itertuples():
        logger.warning("%s is set aside: %s", row.file, row.detail)
    for check, found in quality[quality["action"] == "repaired"].groupby("check"):
        others = f" ({check}: {len(found) - 1} more in the report)" * (len(found) > 1)
        logger.info("%s: %s%s", found["file"].iloc[0], found["detail"].iloc[0], others)
    logger.info("%d of %d files are used.", len(folder.logs), len(folder.files))
    return folder.files.assign(simulated=is_simulated(raw.folder)), quality


def create_pipeline() -> Pipeline:
    return pipeline_of(
        (read_logs, ["raw_logs", "params:ingestion", "params:capacity_ah"], "logs"),
        (compare_logs, ["logs", "raw_logs"], ["log_files", "data_quality"]),
    )
