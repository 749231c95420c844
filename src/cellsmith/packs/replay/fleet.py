"""Replays many vehicles, one task each, on threads or on the Dask cluster."""

import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path, PurePath
from typing import Any

import pandas as pd

from cellsmith.bundle.manifest import MANIFEST
from cellsmith.bundle.storage import open_bundle
from cellsmith.common.errors import InputError, suggest
from cellsmith.common.files import replacing
from cellsmith.common.locations import is_url
from cellsmith.logs.log import UnreadableError, count_of
from cellsmith.logs.tables.containers import may_be_log
from cellsmith.packs.replay.health import RESTS_ON, Health, is_rated_by, measure_health
from cellsmith.packs.replay.inputs import read_vehicle
from cellsmith.packs.replay.ranking import REFERENCES, draw_ranking, rank_fleet
from cellsmith.packs.replay.report import PAGE, VehicleReport, report_health, report_replay
from cellsmith.packs.replay.running import replay_pack
from cellsmith.packs.replay.settings import ReplaySettings
from cellsmith.partitions.tasks import Task
from cellsmith.partitions.workers import run_tasks
from cellsmith.reporting.figures import as_png
from cellsmith.reporting.pages import render_page
from cellsmith.reporting.tables import as_csv

TARGETS = ("voltage", "bms")
SUMMARY = "replay.json"
TRUCK = "simulated truck"
Vehicles = Mapping[str, str | None]  # Each log's location by name. The simulated truck has none.


def replay_fleet(settings: ReplaySettings, vehicles: Vehicles | None = None) -> list[VehicleReport]:
    """Replay `vehicles`, or else `settings.logs`. A refused log does not stop the others."""
    if settings.bundle is not None:
        folder = open_bundle(Path(str(settings.bundle)).expanduser(), *TARGETS).folder.absolute()
        settings = settings.model_copy(update={"bundle": str(folder)})
    vehicles = vehicles or find_vehicles(settings.logs)
    for pattern in settings.rated_ah:
        if not any(is_rated_by(name, pattern) for name in vehicles):
            raise InputError(f"--rated-ah: no log fits '{pattern}'. {suggest(pattern, vehicles)}")
    tasks = {
        name: Task(replay_vehicle, name, location, settings) for name, location in vehicles.items()
    }
    reports = list(run_tasks(tasks, "Replaying").values())
    standings = rank_fleet(_healths(reports))
    return [replace(one, standing=standings.get(one.name, one.standing)) for one in reports]


def _healths(reports: Sequence[VehicleReport]) -> dict[str, Health]:
    return {report.name: report.health for report in reports if report.health}


def replay_vehicle(name: str, location: str | None, settings: ReplaySettings) -> VehicleReport:
    try:
        bundle = settings.bundle and open_bundle(Path(str(settings.bundle)), *TARGETS)
        if bundle and bundle.manifest.target == "bms":
            from cellsmith.packs.replay.estimates import replay_estimates  # It imports PyTorch.

            return replay_estimates(name, location, bundle, settings)
        log = read_vehicle(location, settings)
        health = measure_health(log, settings, bundle.manifest.spec if bundle else None)
        try:
            replay = replay_pack(log, settings)
        except InputError as error:
            # Health needs no model, and stands alone unless the options ask for a replay.
            if bundle or settings.soc or settings.sensors.inputs or not health.readings:
                raise
            return report_health(name, log, health, str(error))
        return report_replay(name, replay, settings.sensors, health)
    except UnreadableError as error:
        return VehicleReport(name, error=str(error))
    except InputError as error:
        return VehicleReport(name, error=f"{location or name}: {error}")


def find_vehicles(logs: str | int | tuple[str, ...] | None) -> Vehicles:
    """A vehicle for each of these files, and for each file in these folders."""
    if not logs:
        return {TRUCK: None}
    locations: list[str] = []
    for given in logs if isinstance(logs, tuple) else [str(logs)]:
        if is_url(given):
            locations.append(given)
        elif (path := Path(given).expanduser().absolute()).is_dir():
            files = [p for p in sorted(path.iterdir()) if p.is_file() and may_be_log(p.name)]
            if not files:
                raise InputError(f"{given}: this folder holds no log. Give one file a vehicle.")
            locations += map(str, files)
        else:
            locations.append(str(path))
    names = {location: PurePath(location).name for location in locations}
    is_clear = len(set(names.values())) == len(names)
    return {name if is_clear else location: location for location, name in names.items()}


def fleet_files(reports: Sequence[VehicleReport]) -> dict[str, bytes]:
    """One vehicle's files, or else a page for the fleet and a folder for each vehicle."""
    records = [as_record(report) for report in reports]
    files = {SUMMARY: json.dumps(records, indent=1).encode()}
    if len(reports) == 1:
        return files | dict(reports[0].files)
    folders = [
        f"{number}_{re.sub(r'[^A-Za-z0-9_-]+', '_', PurePath(report.name).stem)[:60]}"
        for number, report in enumerate(reports, start=1)
    ]
    for folder, report in zip(folders, reports, strict=True):
        files |= {f"{folder}/{name}": content for name, content in report.files.items()}
    vehicles = list(zip(folders, reports, strict=True))
    table = pd.DataFrame(records).drop(columns=["warnings", "alarms", "health"], errors="ignore")
    files["fleet.csv"] = as_csv(table.round(4))
    ranking, folder_of = ranking_rows(reports), {one.name: folder for folder, one in vehicles}
    if ranking:
        rows = [row | {"overlaps": "; ".join(row["overlaps"])} for row in ranking]
        files["ranking.csv"] = as_csv(pd.DataFrame(rows).astype({"rank": "Int64"}))
    if figure := draw_ranking(healths := _healths(reports), rank_fleet(healths)):
        files["ranking.png"] = as_png(figure)
    page = render_page(
        "cellsmith.packs.replay",
        "fleet.html.j2",
        vehicles=vehicles,
        replayed=[(folder, one) for folder, one in vehicles if one.is_replayed],
        ranking=[row | {"folder": folder_of[row["vehicle"]]} for row in ranking],
        images=files,
    )
    return files | {PAGE: page.encode()}


def ranking_rows(reports: Sequence[VehicleReport]) -> list[dict[str, Any]]:
    """A row of the latest health for each vehicle that was read, worst first."""
    healths = _healths(reports)
    return [
        {"vehicle": name, **standing.record(), **healths[name].record()}
        for name, standing in rank_fleet(healths).items()
    ]


def ranking_lines(reports: Sequence[VehicleReport]) -> list[str]:
    """The fleet's ranking for a terminal. One vehicle has none."""
    healths = _healths(reports)
    if len(healths) < 2:
        return []
    lines, width = ["Health, the worst first, with 95 % intervals:"], max(map(len, healths))
    for name, one in rank_fleet(healths).items():
        if not (source := healths[name].source):
            words = "not ranked: it has no capacity"
        elif not one.reference:
            words = "not ranked: it has no rating, no like vehicle and too short a log"
        else:
            words = f"{one.share} of {REFERENCES[one.reference]}; {RESTS_ON[source]}"
            words += f"; overlaps with {count_of(len(one.overlaps), 'other')}" * bool(one.overlaps)
        place = f"{one.rank} of {one.ranked}" if one.ranked > 1 else ""
        lines.append(f"  {place:>8}  {name:<{width}}  {words}")
    if any(one.capacity and not one.rated_ah for one in healths.values()):
        lines.append("Only a rating shows the fade since new: give it with --rated-ah NAME=AH.")
    return lines


def as_record(report: VehicleReport) -> dict[str, object]:
    if not (health := report.health):
        return {"vehicle": report.name, "error": report.error}
    over_time = {
        f"{figure}_periods": [one.model_dump(exclude={"scatter"}) for one in periods]
        for figure, periods in (("capacity", health.capacity), ("resistance", health.resistance))
    }
    found = health.record() | report.standing.record() | over_time | {"notes": health.notes}
    return {"vehicle": report.name, **report.summary, "health": found}


def check_report_folder(folder: Path) -> None:
    real = folder.resolve()
    if (real / MANIFEST).exists():
        raise InputError(f"{folder}: this is a bundle. Name a new folder for --out.")
    is_ours = (real / SUMMARY).is_file() or (real.is_dir() and not any(real.iterdir()))
    if real.exists() and not is_ours:
        raise InputError(f"{folder}: this exists and holds no replay. Name a new folder for --out.")


def write_reports(reports: Sequence[VehicleReport], folder: Path, vehicles: Vehicles) -> None:
    """Write the reports file by file, so that whatever else a user keeps in the folder stays."""
    files, folder = fleet_files(reports), folder.resolve()
    logs = [Path(log) for log in vehicles.values() if log and not is_url(log)]
    for path in (folder / name for name in files if (folder / name).exists()):
        if path.resolve() != path or any(log.exists() and log.samefile(path) for log in logs):
            raise InputError(
                f"{path}: this is a link or a replayed log, so it will not be replaced. "
                "Name a new folder for --out."
            )
    for name, content in files.items():
        with replacing(folder / name) as draft:
            draft.write_bytes(content)
