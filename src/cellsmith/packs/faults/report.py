"""The files of a fault report: a page that needs no other file, the plots, the alarms and the C."""

import json
from pathlib import Path

import pandas as pd

from cellsmith.common.columns import aligned
from cellsmith.common.names import matches
from cellsmith.common.progress import progress
from cellsmith.packs.faults.firmware import c_files, check_c
from cellsmith.packs.faults.injection import FAULTS
from cellsmith.packs.faults.plots import detection_curves, evidence
from cellsmith.packs.faults.scan import CAUTION, Scan
from cellsmith.packs.faults.settings import NOTES, FaultSettings
from cellsmith.packs.faults.study import detection, false_alarm_rates
from cellsmith.scoring.pages import render_page

ALARMS_FILE = "fault_alarms.json"
OWN_FILES = (ALARMS_FILE, "report.html", "evidence/[0-9][0-9][0-9]_*.png", "c/faults.[ch]")
MOST_PLOTS = 60  # For one log. Faults come before notes.


def report_files(scan: Scan) -> dict[str, bytes]:
    records, log = scan.records(), scan.log
    files = {ALARMS_FILE: json.dumps(records, indent=1).encode()}
    drawn = sorted(range(len(records)), key=lambda at: records[at]["kind"] in NOTES)[:MOST_PLOTS]
    for at in progress(drawn, "Drawing the evidence", unit="alarm"):
        png = records[at]["plot"] = evidence(scan, scan.alarms[at])
        files[f"evidence/{at + 1:03}_{records[at]['kind']}.png"] = png
    sources = c_files(len(log.cell_names), len(log.probe_names), scan.limits)
    page = _page("faults", scan=scan, alarms=records, c_check=check_c(scan))
    return files | {f"c/{name}": text for name, text in sources.items()} | {"report.html": page}


def is_replaceable(folder: Path) -> bool:
    """Whether it is new, empty, or holds an earlier report and nothing else."""
    if not folder.is_dir():
        return not folder.exists()
    names = [path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file()]
    return not names or (ALARMS_FILE in names and all(matches(name, OWN_FILES) for name in names))


def study_files(trials: pd.DataFrame, false_alarms: pd.DataFrame) -> dict[str, bytes]:
    if trials.empty:
        return {}
    found, rates = detection(trials), false_alarm_rates(false_alarms)
    curves = detection_curves(found)
    page = _page(
        "study",
        logs=trials["log"].unique(),
        found=found.to_dict("records"),
        rates=rates.to_dict("records"),
        units={fault: unit for fault, (_, unit, _) in FAULTS.items()},
        curves=curves,
    )
    return {
        "study.html": page,
        "detection.png": curves,
        "detection.csv": found.to_csv(index=False).encode(),
        "false_alarms.csv": rates.to_csv(index=False).encode(),
    }


def study_overview(
    trials: pd.DataFrame, false_alarms: pd.DataFrame, settings: FaultSettings
) -> list[str]:
    if trials.empty:
        return []
    found = trials["delay_h"].notna().groupby(trials["method"]).agg(["sum", "size"])
    rows = [
        [method, "{} of {}".format(*found.loc[method]), f"{rate:.2f}"]
        for method, rate in false_alarm_rates(false_alarms)[["method", "faults_per_1000"]].values
    ]
    return [
        *aligned([["Method", "Faults found", "False alarms"], *rows]),
        f"The faults were injected into {'the' if settings.logs else 'simulated'} logs, at every "
        "size. False alarms are per 1,000 cell-hours.",
    ]


def _page(name: str, **values: object) -> bytes:
    page = render_page("cellsmith.packs.faults", f"{name}.html.j2", caution=CAUTION, **values)
    return page.encode()
