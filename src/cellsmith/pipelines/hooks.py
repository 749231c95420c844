"""What is checked before a run, and how kedro-mlflow is told of parameters."""

import logging
from pathlib import Path
from typing import Any

from kedro.framework.context import KedroContext
from kedro.framework.hooks import hook_impl
from kedro.framework.project import pipelines
from kedro.io import DataCatalog
from kedro.pipeline import Node, Pipeline
from kedro_mlflow.framework.hooks.mlflow_hook import MlflowHook

from cellsmith.bundle.storage import check_destination
from cellsmith.common.errors import InputError
from cellsmith.common.records import Record
from cellsmith.embedded.names import checked_name
from cellsmith.pipelines.freshness import check_inputs
from cellsmith.pipelines.parameters import checked_parameters

logger = logging.getLogger(__name__)


class CheckHooks:
    """Refuses at the start what would otherwise fail after the training."""

    @hook_impl
    def after_context_created(self, context: KedroContext) -> None:
        values = context.config_loader["parameters"]
        checked_name(checked_parameters(values).name)
        given = context.config_loader.runtime_params or {}
        for key in ("work_dir", "bundle_dir", "simulation_dir"):
            if key in values and key not in given:
                raise InputError(f"Set {key} with --params or in globals.yml, not in parameters.")

    @hook_impl
    def before_pipeline_run(self, pipeline: Pipeline, catalog: DataCatalog) -> None:
        described = {name: catalog[name]._describe() for name in catalog.filter()}
        paths = {name: Path(d["filepath"]) for name, d in described.items() if "filepath" in d}
        check_inputs(pipeline, pipelines, paths)
        if "bundle" in pipeline.all_outputs():
            check_destination(paths["bundle"])

    @hook_impl
    def before_node_run(self, node: Node) -> None:
        logger.info("Running %s", node.name)


class MlflowHooks(MlflowHook):
    """The plugin flattens dictionaries into single parameters, but not settings objects."""

    @hook_impl
    def before_node_run(
        self, node: Node, catalog: DataCatalog, inputs: dict[str, Any], is_async: bool
    ) -> None:
        plain = {
            name: value.model_dump(mode="json", exclude_unset=True)
            if isinstance(value, Record)
            else value
            for name, value in inputs.items()
        }
        super().before_node_run(node, catalog, plain, is_async)
