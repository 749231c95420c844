"""What a run prints: its steps and results, and a plain message if it is refused."""

import logging
import os
import signal
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from kedro.io import DatasetError
from omegaconf.errors import OmegaConfBaseException
from yaml import YAMLError

from cellsmith.common.errors import CellsmithError, InputError


@contextmanager
def plain_run() -> Iterator[None]:
    """Raises the `CellsmithError` that Kedro has wrapped, and closes an interrupted MLflow run."""
    _quieten()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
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
    while error is not None:
        if isinstance(error, CellsmithError):
            return error
        if isinstance(error, MissingConfigException | OmegaConfBaseException | YAMLError):
            return InputError(f"The configuration cannot be read. {outermost}")
        if isinstance(outermost, DatasetError) and isinstance(error, OSError):
            return CellsmithError(f"{error}. Check the permissions and the free space.")
        error = error.__cause__
    if isinstance(outermost, ValueError) and "Failed to find the pipeline" in str(outermost):
        return InputError(str(outermost))
    return None


def _end_runs(status: str) -> None:
    if mlflow := sys.modules.get("mlflow"):
        while mlflow.active_run():
            mlflow.end_run(status)


def _quieten() -> None:
    """The libraries' own progress notes are hidden, unless the user has set up Kedro's logging."""
    warnings.filterwarnings("ignore", message=".*'--pipeline' is deprecated.*")
    if "KEDRO_LOGGING_CONFIG" in os.environ or Path("conf/logging.yml").exists():
        return
    import mlflow  # noqa: F401  It sets its own log level as it is imported.

    logging.basicConfig(format="%(asctime)s  %(message)s", datefmt="%H:%M:%S", force=True)
    logging.getLogger("cellsmith").setLevel(logging.INFO)
    for library in ("kedro_mlflow", "mlflow", "alembic"):
        logging.getLogger(library).setLevel(logging.ERROR)
    # Kedro logs a node's error before raising it, which would show it twice.
    logging.getLogger("kedro").setLevel(logging.CRITICAL)
