from pathlib import Path

import pytest
import yaml

from cellsmith.common import shipped
from cellsmith.pipeline_registry import register_pipelines
from cellsmith.pipelines.ingestion import RawLogsDataset

CATALOG = {
    name: entry
    for path in (shipped.CONF / "base").glob("catalog*.yml")
    for name, entry in yaml.safe_load(path.read_bytes()).items()
    if not name.startswith("_")
}
PIPELINES = register_pipelines()


def test_every_dataset_of_every_pipeline_is_described():
    used = {name for pipeline in PIPELINES.values() for name in pipeline.datasets()}
    assert {name for name in used if not name.startswith("param")} == set(CATALOG)
    for name, entry in CATALOG.items():
        assert entry["metadata"]["description"].endswith("."), name


@pytest.mark.parametrize(
    "name",
    ["training", "soc", "bms", "selection", "forecast", "ageing", "replay", "faults", "trips"],
)
def test_every_pipeline_starts_from_the_raw_logs(name):
    assert "raw_logs" in PIPELINES[name].inputs()
    assert "params:data_dir" not in PIPELINES[name].inputs()


@pytest.mark.parametrize(
    ("given", "is_demo"),
    [
        ("data/demo_logs", True),
        ("./data/demo_logs/", True),
        ("{}/data/demo_logs", True),
        ("data", False),
    ],
)
def test_the_demos_folder_is_known_however_it_is_spelt(given, is_demo, tmp_path, monkeypatch):
    (tmp_path / "data/demo_logs").mkdir(parents=True)
    monkeypatch.chdir(tmp_path)
    dataset = RawLogsDataset(given.format(tmp_path), {"path": str(tmp_path)}, "data/demo_logs")
    assert dataset.load().is_demo == is_demo


def test_a_notebook_finds_the_raw_logs_from_its_own_folder(tmp_path, monkeypatch):
    for folder in ("logs", "notebooks"):
        (tmp_path / folder).mkdir()
    (tmp_path / "logs/a.csv").touch()
    monkeypatch.chdir(tmp_path / "notebooks")
    files = RawLogsDataset("logs", {"path": str(tmp_path)}).load().files()
    assert {name: Path(place) for name, place in files.items()} == {
        "a.csv": tmp_path / "logs/a.csv"
    }
