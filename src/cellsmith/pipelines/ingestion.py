"""The dataset `raw_logs`, which every pipeline reads, and the stage that checks its files."""

import logging
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
from kedro.io import AbstractDataset, DatasetError
from kedro.pipeline import Pipeline
from kedro_datasets._typing import TablePreview

from cellsmith.common.locations import (
    Location,
    filesystem_of,
    found_from,
    is_url,
    without_credentials,
)
from cellsmith.logs.folder import screen_logs
from cellsmith.logs.ingestion import IngestionSettings, ingestion_tasks
from cellsmith.logs.listing import list_files
from cellsmith.logs.log import UnreadableError
from cellsmith.partitions.store import Recipes
from cellsmith.partitions.tables import StoredTables
from cellsmith.pipelines.datasets import table_preview
from cellsmith.pipelines.wiring import pipeline_of
from cellsmith.simulation.campaign import is_simulated

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class RawLogs:
    folder: Location
    is_demo: bool  # The demo's logs are one cell's drives, so the other studies simulate theirs.
    is_given_for_run: bool  # With --params or to `cellsmith train`, and not in a project's conf.

    @property
    def address(self) -> str:
        """Where the logs are, in a form that may be stored and shown."""
        if is_url(self.folder):
            return without_credentials(str(self.folder))
        path, here = Path(self.folder).absolute(), Path.cwd()
        return str(path.relative_to(here) if here in path.parents else path)

    def files(self) -> dict[str, str]:
        """Each log's location, by its path below the folder. A single file stands for itself."""
        filesystem, path = filesystem_of(self.folder)
        if filesystem.isfile(path):
            return {Path(path).name: str(self.folder)}
        return list_files(self.folder).logs

    def is_replaced_by(self, own_logs: object) -> bool:
        """Whether a study's own setting, such as replay.logs, names other logs than these."""
        return bool(own_logs) and Path(str(own_logs)).expanduser() != Path(self.folder)

    def holds(self, kind: str, read: Callable[[str], object]) -> bool:
        """Whether a study of packs or trips reads this folder. If not, it simulates its logs.

        One project serves every study, so its own data_dir may hold logs of another kind. A folder
        that is given for this run is always read, and refused if it is of no use.
        """
        if self.is_demo:
            logger.info("data_dir is the demo's folder, so the %s are simulated.", kind)
            return False
        if self.is_given_for_run:
            return True
        cause = "It is empty."
        for location in self.files().values():
            try:
                read(location)
                return True
            except UnreadableError as error:
                cause = str(error)
        logger.warning("%s holds no %s, so they are simulated. %s", self.folder, kind, cause)
        return False


class RawLogsDataset(AbstractDataset[None, RawLogs]):
    """Loads as `RawLogs`. No file is opened here, since the workers read each one on their own."""

    def __init__(
        self,
        folder: str | int,
        project: Mapping[str, str],
        demo_folder: str | None = None,
        given_for_run: str | int | None = None,
        metadata: dict[str, Any] | None = None,
    ) -> None:
        self._folder, self._demo_folder, self._project = str(folder), demo_folder, project["path"]
        self._is_given_for_run, self.metadata = given_for_run is not None, metadata

    def _describe(self) -> dict[str, Any]:
        return {"path": self._folder}

    def _exists(self) -> bool:
        filesystem, path = filesystem_of(self.load().folder)
        return bool(filesystem.exists(path))

    def load(self) -> RawLogs:
        if is_url(self._folder):
            return RawLogs(self._folder, self._folder == self._demo_folder, self._is_given_for_run)
        folder, demo = self._found(self._folder), self._demo_folder
        is_demo = demo is not None and folder.resolve() == self._found(demo).resolve()
        return RawLogs(folder, is_demo, self._is_given_for_run)

    def save(self, data: None) -> None:
        raise DatasetError(f"{self._folder} holds the raw logs, which are never written.")

    def preview(self, nrows: int = 100) -> TablePreview:
        return table_preview(pd.DataFrame({"file": list(self.load().files())}), nrows)

    def _found(self, folder: str) -> Path:
        return Path(found_from(folder, self._project))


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
    kind = "logs" if folder.files["run"].notna().any() else "files"
    logger.info("%d of %d %s are used.", len(folder.logs), len(folder.files), kind)
    return folder.files.assign(simulated=is_simulated(raw.folder), folder=raw.address), quality


def create_pipeline() -> Pipeline:
    return pipeline_of(
        (read_logs, ["raw_logs", "params:ingestion", "params:capacity_ah"], "logs"),
        (compare_logs, ["logs", "raw_logs"], ["log_files", "data_quality"]),
    )
