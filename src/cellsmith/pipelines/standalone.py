"""Runs a pipeline from any directory, on the base configuration."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from kedro.framework.project import configure_project
from kedro.framework.session import KedroSession

from cellsmith.common.files import scratch_folder
from cellsmith.common.shipped import CONF
from cellsmith.pipelines.console import plain_run


def run_training(parameters: Mapping[str, Any], pipeline: str = "training") -> None:
    """Run a pipeline, with MLflow in the working directory and temporary tables by default."""
    configure_project("cellsmith")
    with plain_run(), scratch_folder() as work_dir:
        given = as_text({"work_dir": str(work_dir), **parameters})
        session = KedroSession.create(
            project_path=Path.cwd(), env="base", conf_source=str(CONF), runtime_params=given
        )
        with session:
            session.run(pipeline_names=[pipeline])


def as_text(value: Any) -> Any:
    """Escape `${...}` in a value, which OmegaConf would read as a reference."""
    if isinstance(value, Mapping):
        return {key: as_text(item) for key, item in value.items()}
    if isinstance(value, list):
        return [as_text(item) for item in value]
    return re.sub(r"(\\*)\$\{", r"\1\1\\${", value) if isinstance(value, str) else value
