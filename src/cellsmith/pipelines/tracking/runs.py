"""The few ways in which results go into the active MLflow run and its children."""

import logging
import textwrap
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import mlflow
from mlflow.entities import Metric, Param, Run, RunInfo, RunTag

from cellsmith.bundle.manifest import C_FOLDER, REPORT
from cellsmith.common.files import scratch_folder, write_files
from cellsmith.common.locations import without_credentials

Point = tuple[str, float, int]  # A metric, its value and its step.
Recorders = Mapping[str, Callable[[Any], object]]

CANDIDATE = "candidate"  # The tag with a child run's own name, which a role does not change.

store_lost = threading.Event()  # Set once a remote store has failed, until the next session.
logger = logging.getLogger(__name__)


@contextmanager
def surviving_the_store(uri: str | None = None) -> Iterator[None]:
    """If a remote store fails in this block, say so and let the pipeline go on unrecorded."""
    try:
        yield
    except Exception as error:  # Each kind of server, database and bucket has errors of its own.
        uri = uri or mlflow.get_tracking_uri()
        if uri.startswith(("sqlite:", "file:")):
            raise
        store_lost.set()
        cause = without_credentials(f"{uri}: {error}")
        logger.warning(
            "MLflow's store failed, so the run goes on unrecorded and still writes its results. "
            "Check MLFLOW_TRACKING_URI and its credentials. %s",
            textwrap.shorten(cause, 240),
        )
        with suppress(Exception):  # The run is no longer active, even if the store is not told.
            mlflow.end_run("FAILED")


def is_recording() -> bool:
    return mlflow.active_run() is not None and not store_lost.is_set()


def active_run() -> Run:
    """The active run, as the store has it now."""
    return mlflow.get_run(active_info().run_id)


def active_info() -> RunInfo:
    """The active run's ID and name as they were when it began, at no cost of asking the store."""
    run = mlflow.active_run()
    assert run is not None
    return run.info


def log_child(
    name: str, params: Mapping[str, object], metrics: Mapping[str, float], role: str | None = None
) -> None:
    """Log a child run that is complete at once. With no active run, nothing is recorded."""
    if is_recording():
        with surviving_the_store():
            _write(_new_child(name), params, as_points(metrics), _marks(name, role))


def add_to_child(
    name: str, params: Mapping[str, object], points: list[Point], role: str | None = None
) -> None:
    """Add to a child run that several stages share, and make it if it is new."""
    _write(children().get(name) or _new_child(name), params, points, _marks(name, role))


def children() -> dict[str, str]:
    """The IDs of the active run's children, by name."""
    parent = active_info()
    found = mlflow.MlflowClient().search_runs(
        [parent.experiment_id], f"tags.`mlflow.parentRunId` = '{parent.run_id}'"
    )
    return {run.data.tags.get(CANDIDATE, run.info.run_name): run.info.run_id for run in found}


def log_once(metrics: Mapping[str, float]) -> None:
    _write(active_info().run_id, {}, as_points(metrics))


def as_points(metrics: Mapping[str, float]) -> list[Point]:
    return [(key, value, 0) for key, value in metrics.items()]


@contextmanager
def logged_files(files: Mapping[str, bytes], name: str) -> Iterator[Path]:
    """Log the files in the folder `name`, and yield a copy of that folder."""
    with scratch_folder() as scratch:
        write_files(files, folder := scratch / name)
        mlflow.log_artifacts(str(folder), name)
        yield folder


def log_bundle_pages(folder: Path) -> None:
    """Log a bundle's report, and its C as text files, since MLflow previews no .c or .h file."""
    sources = (path for path in (folder / C_FOLDER).rglob("*") if path.suffix in (".c", ".h"))
    pages = {f"{path.relative_to(folder).as_posix()}.txt": path.read_bytes() for path in sources}
    with scratch_folder() as scratch:
        write_files(pages | {REPORT: (folder / REPORT).read_bytes()}, scratch)
        mlflow.log_artifacts(str(scratch))


def _new_child(name: str) -> str:
    client, parent = mlflow.MlflowClient(), active_info()
    tags = {"mlflow.parentRunId": parent.run_id, CANDIDATE: name}
    run_id: str = client.create_run(parent.experiment_id, run_name=name, tags=tags).info.run_id
    client.set_terminated(run_id)
    return run_id


def _marks(name: str, role: str | None) -> list[RunTag]:
    """A child's role is also in its name, since the table of runs shows no tag unless asked."""
    if role is None:
        return []
    star = "★ " * (role == "exported")  # The table cuts the end from a long name.
    return [RunTag("role", role), RunTag("mlflow.runName", f"{star}{name} ({role})")]


def _write(
    run_id: str, params: Mapping[str, object], points: list[Point], tags: Sequence[RunTag] = ()
) -> None:
    """Log what the run lacks. A metric that is logged twice would be drawn as a curve."""
    client, now_ms = mlflow.MlflowClient(), int(1000 * time.time())
    logged = client.get_run(run_id).data.metrics
    client.log_batch(
        run_id,
        [Metric(k, float(v), now_ms, int(step)) for k, v, step in points if k not in logged],
        [Param(key, str(value)) for key, value in params.items()],
        tags,
    )
