"""What a run prints: its steps and results, and a plain message if it is refused."""

import importlib
import logging.config
import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import yaml
from kedro.io import DatasetError
from omegaconf.errors import OmegaConfBaseException

from cellsmith.common.errors import CellsmithError, InputError
from cellsmith.common.progress import hide_warnings
from cellsmith.pipelines import LOGGING_CONFIG


@contextmanager
def plain_run() -> Iterator[None]:
    """Raises the `CellsmithError` that Kedro has wrapped, and closes an interrupted MLflow run."""
    _quieten()
    try:
        yield
    except KeyboardInterrupt:
        _end_runs("KILLED")
        raise
    except Exception as error:
        _end_runs("FAILED")
        if (plain := _plain(error)) is None:
            raise
        raise plain from None


def _plain(error: BaseException | None) -> CellsmithError | None:
    from kedro.config import MissingConfigException

    outermost = error
    is_load = isinstance(error, DatasetError) and "Failed while loading" in str(error)
    while error is not None:
        if isinstance(error, CellsmithError):
            return error
        if isinstance(error, MissingConfigException | OmegaConfBaseException | yaml.YAMLError):
            return InputError(f"The configuration cannot be read. {outermost}")
        if isinstance(outermost, DatasetError) and isinstance(error, OSError) and not is_load:
            return CellsmithError(f"{error}. Check the permissions and the free space.")
        error = error.__cause__
    if is_load:
        return InputError(
            f"{str(outermost)[:600]}\nIt is missing or damaged, or a newer Cellsmith wrote it. Run "
            "the pipeline that makes it again, or upgrade Cellsmith."
        )
    if isinstance(outermost, ValueError) and str(outermost).startswith("Pipeline "):
        # Kedro's answer to --nodes, --tags and the like, when they select nothing.
        return InputError(str(outermost))
    return None


def _end_runs(status: str) -> None:
    if mlflow := sys.modules.get("mlflow"):
        while mlflow.active_run():
            mlflow.end_run(status)


def _quieten() -> None:
    """The libraries' own progress notes are hidden, unless the user has set up Kedro's logging."""
    warnings.filterwarnings("ignore", message=".*'--pipeline' is deprecated.*")
    usual = "conf/logging.yml" if Path("conf/logging.yml").exists() else LOGGING_CONFIG
    if Path(os.environ.get("KEDRO_LOGGING_CONFIG", usual)).resolve() != LOGGING_CONFIG.resolve():
        return
    # MLflow and its plugin set their own levels as they are imported, so they go first.
    importlib.import_module("cellsmith.pipelines.tracking.hooks")
    logging.config.dictConfig(yaml.safe_load(LOGGING_CONFIG.read_bytes()))
    hide_warnings()
