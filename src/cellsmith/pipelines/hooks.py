"""What a run checks before it starts, and what it holds while it lasts."""

import atexit
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path

from kedro.framework.context import KedroContext
from kedro.framework.hooks import hook_impl
from kedro.framework.project import pipelines
from kedro.io import DataCatalog
from kedro.pipeline import Pipeline

from cellsmith.bundle.storage import check_destination
from cellsmith.cell.fitting.fitted import Fitted
from cellsmith.cell.instructions import estimated_instructions
from cellsmith.common.errors import InputError
from cellsmith.common.locations import is_url
from cellsmith.common.locks import locked
from cellsmith.embedded.names import checked_name
from cellsmith.partitions.workers import ComputeSettings, working_on
from cellsmith.pipelines import BUNDLES
from cellsmith.pipelines.parameters import checked_parameters
from cellsmith.pipelines.wiring import stored_paths

PLACES = ("work_dir", "tables_dir", "bundle_dir", "simulation_dir")
STAGED = ("training", "soc", "bms")  # Their nodes' namespaces are pipelines that can be run alone.


class RunHooks:
    """Refuses at the start what would otherwise fail after the training.

    A run has its working folders to itself, and a cluster if one is named, until it ends.
    """

    def __init__(self) -> None:
        self._folders: list[Path] = []
        self._held = ExitStack()
        atexit.register(self._held.close)  # Kedro has no hook for an interruption.

    @hook_impl
    def after_context_created(self, context: KedroContext) -> None:
        values = context.config_loader["parameters"]
        checked_name(checked_parameters(values).name)
        given = context.config_loader.runtime_params or {}
        for key in PLACES:
            if key in values and key not in given:
                raise InputError(f"Set {key} with --params or in globals.yml, not in parameters.")
            if key != "tables_dir" and is_url(given.get(key, "")):
                raise InputError(f"{key} must be local. Only data_dir and tables_dir need not be.")
        places = context.config_loader["globals"] | given
        folders = (places.get(key) for key in ("work_dir", "tables_dir"))
        self._folders = sorted(
            (context.project_path / Path(str(folder)).expanduser()).resolve()
            for folder in folders
            if folder and not is_url(folder)
        )

    @hook_impl
    def before_pipeline_run(self, pipeline: Pipeline, catalog: DataCatalog) -> None:
        self._held.close()
        with ExitStack() as held:
            for folder in self._folders:
                held.enter_context(locked(folder, inside=True))
            _check(pipeline, catalog)
            compute = ComputeSettings.model_validate(catalog.load("params:compute"))
            held.enter_context(working_on(compute))
            self._held.push(held.pop_all())

    @hook_impl
    def after_pipeline_run(self) -> None:
        self._held.close()

    @hook_impl
    def on_pipeline_error(self) -> None:
        self._held.close()


def _check(pipeline: Pipeline, catalog: DataCatalog) -> None:
    paths = stored_paths(catalog, catalog.filter())
    _check_user_tables(pipeline, catalog)
    _check_inputs(pipeline, paths)
    products = {"models": "voltage", "soc_models": "SOC", "bms_models": "a pack estimator"}
    if len(both := [words for name, words in products.items() if name in pipeline.datasets()]) > 1:
        raise InputError(
            f"This run is for both {both[0]} and {both[1]}. Run one at a time, so that each has an "
            "MLflow run and a bundle of its own."
        )
    _check_start(pipeline, catalog)
    for bundle in pipeline.all_outputs().intersection(BUNDLES):
        check_destination(paths[bundle])
    if "models" in pipeline.inputs() and (most := catalog.load("params:budget_instructions")):
        _check_instructions(catalog.load("models"), most)


def _check_start(pipeline: Pipeline, catalog: DataCatalog) -> None:
    """Open the earlier model before any log is read, and refuse it where it would go unused."""
    inputs = pipeline.inputs()
    earlier = catalog.load("earlier_model") if inputs & {"earlier_model", "campaign"} else None
    is_stored = "campaign" in inputs and catalog.exists("campaign")
    origin = catalog.load("campaign").origin if is_stored else None
    if (earlier or origin) and pipeline.all_outputs() & {"soc_models", "bms_models"}:
        raise InputError(
            "Only a voltage model can start from an earlier one. Run the whole of this pipeline "
            "without start_from.bundle, or run 'training'."
        )
    used = origin and origin.started_from.folder
    if earlier and is_stored and used != earlier.bundle.folder:
        raise InputError(
            f"The stored results did not start from {earlier.bundle.folder}. Run the 'resampling' "
            "pipeline and those after it with this start_from.bundle."
        )


def _check_inputs(running: Pipeline, paths: Mapping[str, Path]) -> None:
    """Keep a stage that runs alone from using what is missing, or was made from older inputs."""
    # The target that the run has more nodes of goes first, so that a message names it.
    for whole in sorted(STAGED, key=lambda name: -len((pipelines[name] & running).nodes)):
        if needed := running.inputs() & pipelines[whole].all_outputs():
            _check_upstream(pipelines[whole].to_outputs(*needed), whole, running, paths)


def _check_upstream(
    upstream: Pipeline, whole: str, running: Pipeline, paths: Mapping[str, Path]
) -> None:
    if rerun := (upstream & running).all_outputs():
        first = (upstream.from_inputs(*(rerun & upstream.all_inputs())) - running).nodes[0]
        raise InputError(
            f"This run passes over the '{first.namespace}' pipeline, whose results it would make "
            "stale and then use. Include every stage between the first and the last."
        )
    for node in (node for node in upstream.nodes if node.namespace):
        made = [paths[name] for name in node.outputs if name in paths]
        used = [paths[name] for name in node.inputs if name in paths]
        if missing := [path for path in made if not path.exists()]:
            problem = f"{missing[0]} has not been made yet"
        # Each counts, since an interruption can come between two results of one node.
        elif stale := [path for path in made if _newest(used) > _newest([path])]:
            problem = f"{stale[0]} is older than what it was made from"
        else:
            continue
        raise InputError(
            f"{problem}. Run the '{node.namespace}' pipeline and those after it first, with the "
            f"same --env, or run '{whole}'."
        )


def _check_user_tables(pipeline: Pipeline, catalog: DataCatalog) -> None:
    """Read the user's tables before any log, and refuse results that were made without them."""
    inputs = pipeline.inputs()
    if "user_circuit" in inputs:
        catalog.load("user_circuit")
    table = catalog.load("user_ocv") if inputs & {"user_ocv", "campaign"} else None
    if table and "campaign" in inputs and catalog.exists("campaign"):
        used = catalog.load("campaign").user_ocv
        if not used or used.file.sha256 != table.file.sha256:
            raise InputError(
                f"The stored results were not made with {table.file.name} as it is now. Run the "
                "'resampling' pipeline and those after it with this ocv."
            )


def _check_instructions(fitted: Mapping[str, Fitted], budget_instructions: int) -> None:
    """Refuse any model over the budget, since the later stages choose among all of them."""
    for name, one in fitted.items():
        if (count := estimated_instructions(one.model)) > budget_instructions:
            raise InputError(
                f"'{name}' was fitted for another budget: it needs an estimated {count:,} "
                f"instructions, and budget_instructions is {budget_instructions:,}. Run the "
                "'modelling' pipeline and those after it with this budget."
            )


def _newest(paths: list[Path]) -> int:
    return max((path.stat().st_mtime_ns for path in paths), default=0)
