"""Keeps account of every file below a folder: which are used, and what was found in each."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

import pandas as pd

from cellsmith.common.errors import InputError
from cellsmith.common.locations import Location
from cellsmith.logs.ingestion import IngestionSettings, ingestion_tasks
from cellsmith.logs.labels import Label
from cellsmith.logs.log import Finding
from cellsmith.logs.peers import compare_with_peers, copy_originals
from cellsmith.logs.summary import Summary
from cellsmith.partitions.tables import Tables, select
from cellsmith.partitions.workers import run_tasks

QUALITY_COLUMNS = ["file", "action", "check", "detail"]


@dataclass(frozen=True)
class Folder:
    """Logs are named by their path below the folder."""

    logs: Tables
    files: pd.DataFrame  # A row a file: whether it is used, its hash, its label and its summary.
    quality: pd.DataFrame  # A row a finding, with `QUALITY_COLUMNS`.


def read_folder(folder: Location, settings: IngestionSettings) -> Folder:
    """All of it, in memory. The `ingestion` pipeline does the same one log at a time."""
    made = run_tasks(ingestion_tasks(folder, settings), "Reading logs")
    tables = {name: one.table for name, one in made.items()}
    return screen_logs(folder, tables, {name: one.facts for name, one in made.items()})


def screen_logs(folder: Location, tables: Tables, facts: Mapping[str, Mapping[str, Any]]) -> Folder:
    """A bad file is set aside with its reason. Only a folder with no good one is an error."""
    findings = [(name, Finding(**one)) for name in facts for one in facts[name]["findings"]]
    summaries = {name: Summary(**one["summary"]) for name, one in facts.items() if "summary" in one}
    originals = copy_originals(tables, summaries)
    if summaries:
        discharging_c = {name: facts[name]["discharge_temperature_c"] for name in summaries}
        findings += compare_with_peers(summaries, originals, discharging_c)

    set_aside = {name: found.detail for name, found in findings if found.action == "set aside"}
    used = [name for name in summaries if name not in set_aside]
    if not used:
        causes = "".join(f"\n  {name}: {cause}" for name, cause in list(set_aside.items())[:10])
        raise InputError(f"{folder}: none of its files is a usable log.{causes}")
    files = pd.DataFrame(
        {
            "file": name,
            "used": name in summaries and name not in set_aside,
            "copy_of": originals.get(name),
            "sha256": one.get("sha256"),
            **one.get("label", Label().model_dump(exclude={"temperature_c"})),
            **one.get("summary", {}),
        }
        for name, one in facts.items()
    )
    quality = pd.DataFrame(
        [{"file": name, **asdict(finding)} for name, finding in findings], columns=QUALITY_COLUMNS
    )
    quality = quality.sort_values("file", kind="stable", ignore_index=True)
    return Folder(select(tables, used), files, quality)
