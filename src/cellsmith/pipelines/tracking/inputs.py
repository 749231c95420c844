"""Names a run for its data and target, and logs its data as MLflow's datasets."""

import hashlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import mlflow
import pandas as pd
from kedro.io import DataCatalog
from kedro.pipeline import Pipeline
from mlflow.entities import Dataset, DatasetInput, InputTag

from cellsmith.common.locations import is_url, name_of
from cellsmith.learning.campaign import Campaign
from cellsmith.pipelines.tracking import runs

# The pipelines whose own names do not say what they are for.
TITLES = {
    "__default__": "voltage",
    "training": "voltage",
    "ageing": "health",
    **{stage: f"voltage {stage}" for stage in ("modelling", "evaluation", "export")},
}
DIGEST_LENGTH = 16
NAME_LENGTH = 120  # Of a folder in a run's name, of which MLflow stores 250 characters.


@dataclass(frozen=True)
class Origin:
    """Where a run's logs came from. The address is empty if they are in no known folder."""

    name: str
    address: str = ""

    @classmethod
    def at(cls, address: str) -> Self:
        return cls(name_of(address)[:NAME_LENGTH], address)

    @classmethod
    def of(cls, pipeline: Pipeline, catalog: DataCatalog) -> Self | None:
        """The origin of the cell logs that a pipeline works on, or None if it has none."""
        made, given = pipeline.all_outputs(), pipeline.inputs()
        if "raw_logs" in given and made & {"logs", "ageing_fleet"}:
            raw = catalog.load("raw_logs")
            is_made_up = raw.is_demo and "ageing_fleet" in made
            return cls("simulated cells") if is_made_up else cls.at(raw.address)
        if not given & {"log_files", "campaign"}:
            return None
        # A later stage works on what was read earlier, whatever data_dir is now.
        files = catalog.load("log_files") if catalog.exists("log_files") else {}
        return cls.at(files["folder"].iloc[0]) if "folder" in files else cls("stored logs")

    def name_run(self, pipelines: Sequence[str]) -> None:
        """Name the active run, unless the user has."""
        if runs.active_info().run_name == "+".join(pipelines):
            titles = "+".join(TITLES.get(name, name) for name in pipelines)
            mlflow.set_tag("mlflow.runName", f"{titles} on {self.name}")

    def log_campaign(self, campaign: Campaign) -> None:
        # A test block has no file of its own, and is cut from the other logs.
        self._log(
            {
                role: {log: campaign.sha256.get(log, campaign.data_sha256) for log in logs}
                for role, logs in campaign.split.roles.items()
            }
        )

    def log_cells(self, cells: pd.DataFrame) -> None:
        by_role = cells.set_index("cell").groupby("role")["sha256"]
        self._log({str(role): hashes.to_dict() for role, hashes in by_role})

    def _log(self, hashes_by_role: Mapping[str, Mapping[str, str]]) -> None:
        """Log a dataset for each role. Its digest is of its logs' names and their files' hashes."""
        kind = self.address.partition("://")[0] if is_url(self.address) else "local"
        inputs = []
        for role, hashes in hashes_by_role.items():
            digest = hashlib.sha256(json.dumps(hashes, sort_keys=True).encode()).hexdigest()
            dataset = Dataset(
                name=self.name,
                digest=digest[:DIGEST_LENGTH],
                source_type=kind,
                source=json.dumps({"uri": self.address}),
                profile=json.dumps({"logs": len(hashes)}),
            )
            if hashes:
                inputs.append(DatasetInput(dataset, [InputTag("mlflow.data.context", role)]))
        mlflow.MlflowClient().log_inputs(runs.active_info().run_id, inputs)
