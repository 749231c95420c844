"""Raw files to checked logs."""

import logging
from pathlib import Path

import pandas as pd
from kedro.pipeline import Pipeline

from cellsmith.common.locations import Location, is_url
from cellsmith.logs.folder import screen_logs
from cellsmith.logs.ingestion import IngestionSettings, ingestion_tasks
from cellsmith.partitions.store import Recipes
from cellsmith.partitions.tables import StoredTables
from cellsmith.pipelines.wiring import pipeline_of
from cellsmith.simulation.campaign import is_simulated

logger = logging.getLogger(__name__)


def read_logs(data_dir: str, settings: IngestionSettings, capacity_ah: float | None) -> Recipes:
    rated_ah = settings.rated_capacity_ah or capacity_ah
    settings = settings.model_copy(update={"rated_capacity_ah": rated_ah})
    return ingestion_tasks(_location(data_dir), settings)


def compare_logs(logs: StoredTables, data_dir: str) -> tuple[pd.DataFrame, pd.DataFrame]:
    facts = {name: partition.facts for name, partition in logs.partitions.items()}
    folder = screen_logs(_location(data_dir), logs, facts)
    quality = folder.quality
    for row in quality[quality["action"] == "set aside"].itertuples():
        logger.warning("%s is set aside: %s", row.file, row.detail)
    for check, found in quality[quality["action"] == "repaired"].groupby("check"):
        others = f" ({check}: {len(found) - 1} more in the report)" * (len(found) > 1)
        logger.info("%s: %s%s", found["file"].iloc[0], found["detail"].iloc[0], others)
    logger.info("%d of %d files are used.", len(folder.logs), len(folder.files))
    return folder.files.assign(simulated=is_simulated(_location(data_dir))), quality


def _location(data_dir: str) -> Location:
    return data_dir if is_url(data_dir) else Path(str(data_dir)).expanduser()


def create_pipeline() -> Pipeline:
    settings = ["params:data_dir", "params:ingestion", "params:capacity_ah"]
    return pipeline_of(
        (read_logs, settings, "logs"),
        (compare_logs, ["logs", "params:data_dir"], ["log_files", "data_quality"]),
    )
