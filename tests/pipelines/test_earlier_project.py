"""A project that 0.1.0's `cellsmith new` wrote runs with its own conf and code."""

import json
import shutil

import pandas as pd
import pytest

from pipelines.projects import run
from promises.archives import unpack

# A dataset of the user's, and three of Cellsmith's that were copied from 0.1.0's catalog.
OWN_CATALOG = """
my_table: {type: pandas.CSVDataset, filepath: data/my_table.csv}
trackers: {type: MemoryDataset}
scores:
  type: cellsmith.pipelines.datasets.RecordDataset
  record: cellsmith.voltage.scoring.scores.Scores
  path: data/my_scores.json
health_bundle:
  type: cellsmith.pipelines.ageing_datasets.HealthBundleDataset
  path: data/health_bundle
"""


@pytest.fixture
def earlier(trained, tmp_path):
    project = unpack("0.1.0", tmp_path / "my_cell")
    shutil.copy(trained.folder.with_name("empty.db"), project / "mlflow.db")
    with (project / "conf/base/catalog.yml").open("a") as catalog:
        catalog.write(OWN_CATALOG)
    return project


def test_it_trains_over_its_old_results_with_its_own_catalog(earlier):
    run(earlier, "kedro", "run", "--params", "modelling.train=[linear]").succeeded()
    manifest = json.loads((earlier / "data/bundle/model.json").read_bytes())
    assert manifest["candidate"] == "linear"  # The stored bundle's is `monotone`.
    assert manifest["tracking"]
    assert list(json.loads((earlier / "data/my_scores.json").read_bytes())["models"]) == ["linear"]


def test_its_studies_read_the_logs_that_a_run_names(earlier):
    """Its parameters set replay.logs from data_dir, as today's no longer need to."""
    options = ("--pipeline", "replay", "--params", "data_dir=pack.csv,replay.bundle=data/bundle")
    run(earlier, "kedro", "run", *options).succeeded()
    assert "Replay of pack.csv" in (earlier / "data/work/replay/report.html").read_text()
    options = ("--pipeline", "faults", "--params", "faults.logs=[pack.csv],faults.study.repeats=1")
    run(earlier, "kedro", "run", *options).succeeded()
    alarms = pd.read_parquet(earlier / "data/work/faults/alarms.parquet")
    assert set(alarms["cell"]) == {"T_1"}  # The one probe that turns hot.
