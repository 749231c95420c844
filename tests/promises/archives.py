"""What each version stored: the archives and outputs in `stored/VERSION`, which never change."""

import zipfile
from pathlib import Path

from pipelines.projects import files_in

STORED = Path(__file__).with_name("stored")
# By archive, its folder in the project. The rest of the project is in project.zip.
KINDS = {
    "voltage_bundle": "data/bundle",
    "soc_bundle": "data/bundle_soc",
    "health_bundle": "data/health_bundle",
    "forecaster": "data/work/forecast/forecaster",
    "trip_models": "data/work/trips/models",
}
BMS = "data/bundle_bms"  # From 0.2.0 on, in project.zip.
# Training's inputs, MLflow's own files, and what is only ever looked at or made again.
LEFT_OUT = ("cells", "mlruns", "mlflow.db", "__pycache__", "plots", "report", "simulated", "code")
# These are large, and the trips' tables stand for their format.
LARGE = ("data/work/ageing/fleet", "data/work/soc/05_scores/trials", "data/work/trips/pack_scores")


def versions():
    return sorted(path.name for path in STORED.iterdir())


def pack(project, version):
    (STORED / version).mkdir(parents=True)
    rest = {
        name: content
        for name, content in files_in(project).items()
        if not any(Path(name).is_relative_to(folder) for folder in (*KINDS.values(), *LARGE))
        and not set(Path(name).parts) & set(LEFT_OUT)
        and (not name.endswith((".html", ".lock")) or name.startswith(BMS))
    }
    archives = {kind: files_in(project / folder) for kind, folder in KINDS.items()}
    for kind, files in (archives | {"project": rest}).items():
        with zipfile.ZipFile(STORED / version / f"{kind}.zip", "w") as archive:
            for name, content in sorted(files.items()):
                archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED, 9)


def unpack(version, project, kinds=(*KINDS, "project")):
    for kind in kinds:
        with zipfile.ZipFile(STORED / version / f"{kind}.zip") as archive:
            archive.extractall(project / KINDS.get(kind, ""))
    return project


def output_file(version, name):
    return STORED / version / "outputs" / f"{name}.csv"
