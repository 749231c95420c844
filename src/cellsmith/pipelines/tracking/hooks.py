"""Sets kedro-mlflow up, and records each result as it is saved."""

import logging
import os
import threading
import warnings
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import mlflow
from kedro.framework.context import KedroContext
from kedro.framework.hooks import hook_impl
from kedro.io import DataCatalog, DatasetError
from kedro.pipeline import Node, Pipeline
from mlflow.utils.validation import MAX_PARAM_VAL_LENGTH

from cellsmith.common.errors import InputError
from cellsmith.common.locations import without_credentials
from cellsmith.common.locks import locked
from cellsmith.common.records import Record
from cellsmith.pipelines.store import check_scheme, database_of, is_writable, open_store
from cellsmith.pipelines.tracking import cell_models, runs, studies
from cellsmith.pipelines.tracking.inputs import Origin
from cellsmith.pipelines.wiring import stored_paths

# MLflow warns of the plugin's own code as it is imported, in a way that no filter holds back.
with warnings.catch_warnings(record=True):
    from kedro_mlflow.framework.hooks.mlflow_hook import MlflowHook

RECORDERS = {**cell_models.RECORDERS, **studies.RECORDERS}
# Datasets whose files are recorded as they are, with their folder in the run.
FOLDERS = {
    **{name: name for name in ("fault_reports", "fault_study", "forecaster", "forecast_report")},
    "replay_report": "replay",
    "selected": "selection",
    "trips_estimators": "trips/estimators",
    "trips_report": "trips/report",
}
FILES = {"trips_range": "trips", "trips_forecast": "trips"}
# By default MLflow tries a server that is down for over four minutes, in silence.
PATIENCE = {"MLFLOW_HTTP_REQUEST_MAX_RETRIES": "2", "MLFLOW_HTTP_REQUEST_TIMEOUT": "30"}
_ONE_NODE_AT_A_TIME = threading.Lock()

logger = logging.getLogger(__name__)


class RecordingHooks:
    def __init__(self) -> None:
        self._paths: dict[str, Path] = {}
        self._origin: Origin | None = None
        self._has_datasets = False

    @hook_impl
    def before_pipeline_run(
        self, run_params: dict[str, Any], pipeline: Pipeline, catalog: DataCatalog
    ) -> None:
        self._paths, self._origin = stored_paths(catalog, pipeline.all_outputs()), None
        self._has_datasets = False
        if not runs.is_recording():
            return
        # A damaged file is for the node that reads it to refuse.
        with suppress(DatasetError, InputError):
            self._origin = Origin.of(pipeline, catalog)
        if self._origin:
            with runs.surviving_the_store():
                self._origin.name_run(run_params.get("pipeline_names") or ["__default__"])

    @hook_impl
    def after_dataset_loaded(self, dataset_name: str, data: Any) -> None:
        if self._has_datasets or not (self._origin and runs.is_recording()):
            return
        with runs.surviving_the_store():
            if dataset_name == "campaign":
                self._origin.log_campaign(data)
            elif dataset_name == "ageing_fleet":
                self._origin.log_cells(data.cells)
        self._has_datasets = dataset_name in ("campaign", "ageing_fleet")

    @hook_impl
    def after_dataset_saved(self, dataset_name: str, data: Any) -> None:
        if runs.is_recording():
            with runs.surviving_the_store():
                self._record(dataset_name, data)
        self.after_dataset_loaded(dataset_name, data)  # A run may end with saving its campaign.

    def _record(self, dataset_name: str, data: Any) -> None:
        if dataset_name in RECORDERS:
            RECORDERS[dataset_name](data)
        elif dataset_name in FOLDERS and dataset_name in self._paths:
            mlflow.log_artifacts(str(self._paths[dataset_name]), FOLDERS[dataset_name])
        elif dataset_name in FILES and dataset_name in self._paths:
            mlflow.log_artifact(str(self._paths[dataset_name]), FILES[dataset_name])


class MlflowHooks(MlflowHook):
    """The plugin's hooks, made to work in any directory and with settings objects."""

    _logged_inputs: frozenset[str] = frozenset()  # The inputs whose parameters the run has.

    @hook_impl
    def after_context_created(self, context: KedroContext) -> None:
        loader: Any = context.config_loader
        loader.config_patterns.setdefault("mlflow", ["mlflow*"])
        config = loader["mlflow"]
        check_scheme(uri := config["server"]["mlflow_tracking_uri"])
        runs.store_lost.clear()
        database = database_of(uri, context.project_path)
        self._is_mlflow_enabled = database is None or is_writable(database)
        if not self._is_mlflow_enabled:
            logger.warning(
                "%s cannot be written, so MLflow does not record this run. MLFLOW_TRACKING_URI "
                "names another place.",
                database,
            )
            return
        if database is None:
            for name, value in PATIENCE.items():
                os.environ.setdefault(name, value)
            with runs.surviving_the_store(uri):
                super().after_context_created(context)
            return
        with locked(database):  # Two first runs would both create the experiment.
            config["server"]["mlflow_tracking_uri"], artifacts = open_store(database)
            creation = config["tracking"]["experiment"].setdefault("create_experiment_kwargs", {})
            creation.setdefault("artifact_location", artifacts)
            loader["mlflow"] = config
            super().after_context_created(context)

    @hook_impl
    def before_pipeline_run(
        self, run_params: dict[str, Any], pipeline: Pipeline, catalog: DataCatalog
    ) -> None:
        self._logged_inputs = frozenset()
        if given := run_params.get("runtime_params"):  # The plugin makes a tag of them.
            run_params = run_params | {"runtime_params": without_credentials(str(given))}
        if self._is_mlflow_enabled:
            self._call(super().before_pipeline_run, run_params, pipeline, catalog)

    @hook_impl
    def before_node_run(
        self, node: Node, catalog: DataCatalog, inputs: dict[str, Any], is_async: bool
    ) -> None:
        # The plugin would open the run again, and log each parameter on its own, at every node.
        with _ONE_NODE_AT_A_TIME:
            new = {k for k in inputs if k.startswith("param")} - self._logged_inputs
            if not new and mlflow.active_run():
                return
            self._logged_inputs |= new
            # It flattens dictionaries into single parameters, but not settings objects.
            plain = {
                name: value.model_dump(mode="json", exclude_unset=True)
                if isinstance(value := inputs[name], Record)
                else value
                for name in new
            }
            self._params: dict[str, str] = {}
            self._call(super().before_node_run, node, catalog, plain, is_async)
            if self._params:
                self._call(mlflow.log_params, self._params)

    def _log_param(self, name: str, value: Any) -> None:
        """Keep a parameter, so that all of a node's go in one request."""
        if len(text := without_credentials(str(value))) > MAX_PARAM_VAL_LENGTH:
            super()._log_param(name, text)
        else:
            self._params[name] = text

    @hook_impl
    def after_pipeline_run(
        self, run_params: dict[str, Any], pipeline: Pipeline, catalog: DataCatalog
    ) -> None:
        self._call(super().after_pipeline_run, run_params, pipeline, catalog)

    @hook_impl
    def on_pipeline_error(
        self, error: Exception, run_params: dict[str, Any], pipeline: Pipeline, catalog: DataCatalog
    ) -> None:
        self._call(super().on_pipeline_error, error, run_params, pipeline, catalog)

    def _call(self, hook: Callable[..., object], *arguments: Any) -> None:
        if not runs.store_lost.is_set():
            with runs.surviving_the_store():
                hook(*arguments)
