"""What is checked before a run, and how kedro-mlflow is set up."""

import atexit
import logging
import warnings
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from kedro.framework.context import KedroContext
from kedro.framework.hooks import hook_impl
from kedro.framework.project import pipelines
from kedro.io import DataCatalog
from kedro.pipeline import Node, Pipeline

from cellsmith.bundle.storage import check_destination
from cellsmith.common.errors import InputError
from cellsmith.common.locations import is_url
from cellsmith.common.records import Record
from cellsmith.embedded.names import checked_name
from cellsmith.partitions.workers import ComputeSettings, working_on
from cellsmith.pipelines import BUNDLES
from cellsmith.pipelines.freshness import check_inputs, check_instructions
from cellsmith.pipelines.parameters import checked_parameters
from cellsmith.pipelines.store import database_of, is_writable, open_store

# MLflow warns of the plugin's own code as it is imported, in a way that no filter holds back.
with warnings.catch_warnings(record=True):
    from kedro_mlflow.framework.hooks.mlflow_hook import MlflowHook

logger = logging.getLogger(__name__)


class CheckHooks:
    """Refuses at the start what would otherwise fail after the training."""

    @hook_impl
    def after_context_created(self, context: KedroContext) -> None:
        values = context.config_loader["parameters"]
        checked_name(checked_parameters(values).name)
        given = context.config_loader.runtime_params or {}
        for key in ("work_dir", "tables_dir", "bundle_dir", "simulation_dir"):
            if key in values and key not in given:
                raise InputError(f"Set {key} with --params or in globals.yml, not in parameters.")
            if key != "tables_dir" and is_url(given.get(key, "")):
                raise InputError(f"{key} must be local. Only data_dir and tables_dir need not be.")

    @hook_impl
    def before_pipeline_run(self, pipeline: Pipeline, catalog: DataCatalog) -> None:
        described = {name: catalog[name]._describe() for name in catalog.filter()}
        paths = {name: Path(d["filepath"]) for name, d in described.items() if "filepath" in d}
        check_inputs(pipeline, pipelines, paths)
        if {"models", "soc_models"} <= pipeline.datasets():
            raise InputError(
                "This run is for both voltage and SOC. Run one at a time, so that each has an "
                "MLflow run and a bundle of its own."
            )
        for bundle in pipeline.all_outputs().intersection(BUNDLES):
            check_destination(paths[bundle])
        if "models" in pipeline.inputs() and (most := catalog.load("params:budget_instructions")):
            check_instructions(catalog.load("models"), most)

    @hook_impl
    def before_node_run(self, node: Node) -> None:
        logger.info("Running %s", node.name)


class ComputeHooks:
    """Holds the cluster, if one is named, for as long as a run lasts."""

    def __init__(self) -> None:
        self._stack = ExitStack()

    @hook_impl
    def before_pipeline_run(self, catalog: DataCatalog) -> None:
        settings = ComputeSettings.model_validate(catalog.load("params:compute"))
        self._stack.enter_context(working_on(settings))
        atexit.register(self._stack.close)  # Kedro has no hook for an interruption.

    @hook_impl
    def after_pipeline_run(self) -> None:
        self._stack.close()

    @hook_impl
    def on_pipeline_error(self) -> None:
        self._stack.close()


class MlflowHooks(MlflowHook):
    """The plugin's hooks, made to work in any directory and with settings objects."""

    @hook_impl
    def after_context_created(self, context: KedroContext) -> None:
        loader: Any = context.config_loader
        loader.config_patterns.setdefault("mlflow", ["mlflow*"])
        config = loader["mlflow"]
        database = database_of(config["server"]["mlflow_tracking_uri"], context.project_path)
        self._is_mlflow_enabled = database is None or is_writable(database)
        if not self._is_mlflow_enabled:
            logger.warning(
                "%s cannot be written, so MLflow does not record this run. MLFLOW_TRACKING_URI "
                "names another place.",
                database,
            )
            return
        if database is not None:
            config["server"]["mlflow_tracking_uri"], artifacts = open_store(database)
            creation = config["tracking"]["experiment"].setdefault("create_experiment_kwargs", {})
            creation.setdefault("artifact_location", artifacts)
            loader["mlflow"] = config
        super().after_context_created(context)

    @hook_impl
    def before_pipeline_run(
        self, run_params: dict[str, Any], pipeline: Pipeline, catalog: DataCatalog
    ) -> None:
        if self._is_mlflow_enabled:
            super().before_pipeline_run(run_params, pipeline, catalog)

    @hook_impl
    def before_node_run(
        self, node: Node, catalog: DataCatalog, inputs: dict[str, Any], is_async: bool
    ) -> None:
        # The plugin flattens dictionaries into single parameters, but not settings objects.
        plain = {
            name: value.model_dump(mode="json", exclude_unset=True)
            if isinstance(value, Record)
            else value
            for name, value in inputs.items()
        }
        super().before_node_run(node, catalog, plain, is_async)
