"""Runs tasks on Dask distributed. A task whose worker dies is run again on another."""

import logging
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING, Any

from cellsmith.common.errors import CellsmithError, InputError
from cellsmith.partitions.tasks import code_fingerprint

if TYPE_CHECKING:
    from distributed import Client, Future

    from cellsmith.partitions.workers import Runner

POLL_S = 2.0


@contextmanager
def cluster_runner(scheduler: str | None, workers: int, timeout_s: float) -> Iterator["Runner"]:
    """Of a scheduler that is running, or else of `workers` processes on loopback."""
    try:
        from distributed import Client, LocalCluster
    except ImportError:
        raise CellsmithError(
            "compute.workers and compute.scheduler need Dask. In Cellsmith's checkout: "
            "pip install '.[cluster]'"
        ) from None
    with ExitStack() as stack:
        address: Any = scheduler
        if scheduler is None:
            local = LocalCluster(
                n_workers=workers,
                threads_per_worker=1,
                host="127.0.0.1",
                dashboard_address=None,
                scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "dashboard": False},
                silence_logs=logging.CRITICAL,
            )
            address = stack.enter_context(local)
        try:
            client = stack.enter_context(Client(address, timeout=timeout_s, set_as_default=False))
        except (OSError, ValueError) as error:
            raise InputError(
                f"No Dask scheduler answers at {scheduler} ({error}). Start one, or correct "
                "compute.scheduler."
            ) from error
        yield lambda calls: _run(client, calls, timeout_s)


def _run(client: "Client", calls: list[Callable[[], Any]], timeout_s: float) -> Iterator[Any]:
    batch, code = uuid.uuid4().hex, code_fingerprint()
    futures = [
        client.submit(_on_worker, code, call, key=f"log-{batch}-{index}")
        for index, call in enumerate(calls)
    ]
    try:
        for future in futures:
            result = _result(client, future, timeout_s)
            if isinstance(result, CellsmithError):
                raise result
            yield result
    finally:
        if client.status == "running":
            client.cancel(futures)


def _on_worker(code: str, call: Callable[[], Any]) -> Any:
    """A refusal is returned and not raised, or Dask would print its traceback."""
    if code != code_fingerprint():
        return CellsmithError("A Dask worker has another Cellsmith. Install this one on them all.")
    try:
        return call()
    except CellsmithError as error:
        return error


def _result(client: "Client", future: "Future", timeout_s: float) -> Any:
    from concurrent.futures import CancelledError

    from distributed import KilledWorker

    staffed_at_s = time.monotonic()
    while True:
        try:
            return future.result(timeout=POLL_S)
        except TimeoutError:
            if client.status == "running" and client.nthreads():
                staffed_at_s = time.monotonic()
            elif time.monotonic() - staffed_at_s > timeout_s:
                raise CellsmithError(
                    f"The Dask scheduler has had no worker for {timeout_s:g} s. Start some and "
                    "run again: the logs that are done are kept."
                ) from None
        except (KilledWorker, CancelledError, ConnectionError) as error:
            raise CellsmithError(
                f"The Dask cluster lost a log's work ({error}). Check its memory and its "
                "scheduler, and run again: the logs that are done are kept."
            ) from error
