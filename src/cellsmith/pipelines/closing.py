"""What a run says as it goes, and what it ends with: what to test, its models, where to look."""

import json
import logging
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import mlflow
from kedro.framework.hooks import hook_impl
from kedro.io import DataCatalog
from kedro.pipeline import Node, Pipeline

from cellsmith.bundle.manifest import C_FOLDER, MANIFEST, REPORT
from cellsmith.bundle.overview import overview
from cellsmith.cell.instructions import estimated_instructions
from cellsmith.common.columns import aligned
from cellsmith.common.shell import command_line
from cellsmith.packs.faults.report import study_overview
from cellsmith.packs.replay.report import PAGE
from cellsmith.pipelines import BUNDLES
from cellsmith.pipelines.wiring import stored_paths
from cellsmith.reporting.coverage import coverage_lines
from cellsmith.soc.forecasting.report import overview as forecast_overview
from cellsmith.trips.report import overview as trips_overview
from cellsmith.voltage.selection.report import overview as selection_overview

PAGES = (
    *("report", "soc_report", "bms_report", "selected", "forecast_report", "trips_report"),
    *("fault_reports", "fault_study"),
)
# By a study's last result: what makes its table, and from which of the catalog's entries.
STUDIES: dict[str, tuple[Callable[..., list[str]], list[str]]] = {
    "selected": (selection_overview, ["selection_final", "campaign"]),
    "forecast_report": (forecast_overview, ["forecast_scores", "campaign"]),
    "trips_report": (trips_overview, ["trips_range_results", "trips_pack_results", "trips_range"]),
    "fault_study": (study_overview, ["fault_trials", "false_alarms", "params:faults"]),
}

logger = logging.getLogger(__name__)


class ClosingHooks:
    def __init__(self) -> None:
        self._started = self._nodes = 0
        self._bundles: dict[str, Mapping[str, bytes]] = {}
        self._recorded = False

    @hook_impl
    def before_pipeline_run(self, pipeline: Pipeline) -> None:
        self._started, self._nodes, self._bundles = 0, len(pipeline.nodes), {}

    @hook_impl
    def before_node_run(self, node: Node) -> None:
        self._started += 1
        self._recorded = mlflow.active_run() is not None
        logger.info("Running %s (%d of %d)", node.name, self._started, self._nodes)

    @hook_impl
    def after_dataset_saved(self, dataset_name: str, data: Any) -> None:
        if dataset_name in BUNDLES:
            self._bundles[dataset_name] = data

    @hook_impl
    def after_pipeline_run(self, pipeline: Pipeline, catalog: DataCatalog) -> None:
        for name, files in self._bundles.items():
            fitted = catalog.load("models") if name == "bundle" else {}
            estimates = {key: estimated_instructions(one.model) for key, one in fitted.items()}
            exported, gaps = json.loads(files[MANIFEST])["candidate"], []
            if name != "health_bundle":
                gaps = coverage_lines(catalog.load("campaign").basis_of(exported))
            print("", *gaps, *overview(files, estimates), sep="\n")
        for name, (table_of, inputs) in STUDIES.items():
            if name in pipeline.all_outputs() and (table := table_of(*map(catalog.load, inputs))):
                print("", *table, sep="\n")
        made = {k: _short(p) for k, p in stored_paths(catalog, pipeline.all_outputs()).items()}
        places = [*_pages(made), *_commands(made)]
        if places and self._recorded:
            places.append(("Compare runs", "cellsmith ui"))
        if places:
            print("", *aligned(places, left=(0, 1)), sep="\n", flush=True)


def _pages(made: Mapping[str, Path]) -> Iterator[tuple[str, str]]:
    if bundles := [made[name] for name in BUNDLES if name in made]:
        for bundle in bundles:
            yield "Read the report", str(bundle / REPORT)
            yield "Take the C from", str(bundle / C_FOLDER)
        return
    for path in (made[name] for name in PAGES if name in made):
        for page in sorted(path.rglob("*.html")) if path.is_dir() else [path]:
            yield "Read the report", str(page)
    if "replay_report" in made:
        yield "Read the report", str(made["replay_report"] / PAGE)


def _commands(made: Mapping[str, Path]) -> Iterator[tuple[str, str]]:
    quoted = {name: command_line(path) for name, path in made.items()}
    for name in quoted.keys() & {"bundle", "soc_bundle", "bms_bundle"}:
        yield "Try it on a log", f"cellsmith predict {quoted[name]} LOG --out predicted.csv"
    if "health_bundle" in made:
        yield "Try it on a cell", f"cellsmith health {quoted['health_bundle']} FILE"
    if "forecaster" in made:
        yield "Try it on a log", f"cellsmith forecast {quoted['forecaster']} LOG --out ahead.csv"
    if "selected" in made:
        config = command_line(made["selected"] / "run.yml")
        yield "Export it, with this --env", f"kedro run --config {config}"


def _short(path: Path) -> Path:
    return path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path
