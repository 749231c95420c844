import json
import zipfile

import pandas as pd

from logs.logfiles import write_bdf
from pipelines.projects import files_in, run, small_drive

INGESTION = ("kedro", "run", "--pipeline", "ingestion")


def test_a_rerun_skips_files_whose_content_and_settings_are_unchanged(project):
    run(project, *INGESTION).succeeded()
    (project / "logs/drive_0.csv").touch()
    write_bdf(project / "logs/drive_1.csv", small_drive(7))
    raw = files_in(project / "logs")
    assert "3 of 4 logs are unchanged" in run(project, *INGESTION).succeeded().text
    changed = run(project, *INGESTION, "--params", "ingestion.max_interval_s=500").succeeded()
    assert "unchanged" not in changed.text
    assert len(list(project.glob("data/work/01_logs/samples/*.parquet"))) == 4
    assert files_in(project / "logs") == raw


def test_logs_and_tables_may_lie_behind_fsspec(trained, project):
    with zipfile.ZipFile(project / "logs.zip", "w") as archive:
        for name, content in files_in(project / "logs").items():
            archive.writestr(f"campaign/{name}", content)
    places = "data_dir='zip://campaign::logs.zip',tables_dir=memory://bucket,work_dir=small"
    run(project, "kedro", "run", "--params", places).succeeded()
    assert not list(project.glob("small/03_features/*.parquet"))
    for file in ("weights.safetensors", "c/cell.c"):
        assert files_in(project / "data/bundle")[file] == files_in(trained.bundle)[file]


def test_logs_csv_gives_temperature_start_and_split_and_the_run_says_so(project):
    write_bdf(project / "logs/drive_1.csv", small_drive(1).drop(columns="temperature_c"))
    (project / "logs/logs.csv").write_text(
        "file,temperature,starting SOC,split\ndrive_1.csv,-7,0.75,train\ndrive_3.csv,,,validation\n"
    )
    outcome = run(project, "kedro", "run", "--pipelines", "ingestion,resampling").succeeded()
    assert "-7 °C is taken from logs.csv" in outcome.text
    made = json.loads((project / "data/work/02_resampled/campaign.json").read_bytes())
    assert made["split"]["validation"] == ["drive_3.csv"]
    assert made["basis"]["ranges"]["temperature_c"][0] == -8.0
    anchors = pd.read_parquet(project / "data/work/02_resampled/soc_anchors.parquet")
    assert anchors.set_index("file").loc["drive_1.csv", "start_soc"] == 0.75
