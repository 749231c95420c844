"""Raw files to checked logs."""

import logging
from collections.abc import Mapping
from pathlib import Path

import pandas as pd
from kedro.pipeline import Node, Pipeline

from cellsmith.logs.folder import IngestionSettings, read_folder
from cellsmith.simulation.storage import is_simulated

logger = logging.getLogger(__name__)


def read_logs(
    data_dir: str, settings: IngestionSettings
) -> tuple[Mapping[str, pd.DataFrame], pd.DataFrame, pd.DataFrame]:
    path = Path(str(data_dir)).expanduser()
    folder = read_folder(path, settings)
    for row in folder.quality[folder.quality["action"] == "set aside"].itertuples():
        logger.warning("%s is set aside: %s", row.file, row.detail)
    logger.info("%d of %d files are used.", len(folder.logs), len(folder.files))
    return folder.logs, folder.files.assign(simulated=is_simulated(path)), folder.quality


def create_pipeline() -> Pipeline:
    inputs = ["params:data_dir", "params:ingestion"]
    return Pipeline(
        [Node(read_logs, inputs, ["logs", "log_files", "data_quality"], name="read_logs")]
    )
