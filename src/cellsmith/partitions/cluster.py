"""Runs tasks on Dask distributed. A task whose worker dies is run again on another."""

import logging
import time
import uuid
from collections.abc import Callable, Collection, Iterator
from contextlib import ExitStack, contextmanager, suppress
from itertools import islice
from typing import TYPE_CHECKING, Any, TypeVar

from cellsmith.common.errors import CellsmithError, InputError
from cellsmith.common.extras import require
from cellsmith.partitions.tasks import EVERYTHING, code_fingerprint

if TYPE_CHECKING:
    from distributed import Client, Future

Label = TypeVar("Label")

POLL_S = 0.5


@contextmanager
def open_cluster(scheduler: str | None, workers: int, timeout_s: float) -> Iterator["Cluster"]:
    """Connect to a running scheduler, or else start `workers` processes on loopback."""
    dask = require("distributed", "cluster", "Running on compute.workers or compute.scheduler")
    with ExitStack() as stack:
        address: Any = scheduler
        if scheduler is None:
            # `silence_logs` misses this process's own scheduler if the root logger has a handler.
            logger = logging.getLogger("distributed")
            stack.callback(logger.setLevel, logger.level)
            logger.setLevel(logging.CRITICAL)
            local = dask.LocalCluster(
                n_workers=workers,
                threads_per_worker=1,
                host="127.0.0.1",
                dashboard_address=None,
                scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "dashboard": False},
                silence_logs=logging.CRITICAL,
            )
            address = stack.enter_context(local)
        try:
            client = dask.Client(address, timeout=timeout_s, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(
                f"No Dask scheduler answers at {scheduler} ({error}). Start one, or correct "
                "compute.scheduler."
            ) from error
        yield Cluster(stack.enter_context(client), timeout_s)


class Cluster:
    def __init__(self, client: "Client", timeout_s: float) -> None:
        self._client, self._timeout_s = client, timeout_s

    def in_order(self, calls: list[Callable[[], Any]]) -> Iterator[Any]:
        futures = [self._submit(call) for call in calls]
        try:
            for future in futures:
                yield self._first_done([future])[1]
        finally:
            self._cancel(futures)

    def as_finished(
        self, calls: Iterator[tuple[Label, Callable[[], Any]]]
    ) -> Iterator[tuple[Label, Any]]:
        running: dict[Future, Label] = {}
        try:
            while True:
                free = max(len(self._client.nthreads()), 1) - len(running)
                running |= {
                    self._submit(call): label for label, call in islice(calls, max(free, 0))
                }
                if not running:
                    return
                future, result = self._first_done(running)
                yield running.pop(future), result
        finally:
            self._cancel(list(running))

    def _submit(self, call: Callable[[], Any]) -> "Future":
        code = code_fingerprint(EVERYTHING)
        return self._client.submit(_on_worker, code, call, key=f"cellsmith-{uuid.uuid4().hex}")

    def _first_done(self, futures: Collection["Future"]) -> tuple["Future", Any]:
        staffed_at_s = time.monotonic()
        while True:
            future = max(futures, key=lambda future: future.done())
            with suppress(TimeoutError):
                return future, _result(future, POLL_S)
            if self._client.status == "running" and self._client.nthreads():
                staffed_at_s = time.monotonic()
            elif time.monotonic() - staffed_at_s > self._timeout_s:
                raise CellsmithError(
                    f"The Dask scheduler has had no worker for {self._timeout_s:g} s. Start some "
                    "and run again: what is done is kept."
                )

    def _cancel(self, futures: list["Future"]) -> None:
        if self._client.status == "running":
            self._client.cancel(futures)


def _on_worker(code: str, call: Callable[[], Any]) -> Any:
    """Run a call on a worker. A refusal is returned, or Dask would print its traceback."""
    if code != code_fingerprint(EVERYTHING):
        return CellsmithError("A Dask worker has another Cellsmith. Install this one on them all.")
    try:
        return call()
    except CellsmithError as error:
        return error


def _result(future: "Future", timeout_s: float) -> Any:
    from concurrent.futures import CancelledError

    from distributed import KilledWorker

    try:
        result = future.result(timeout=timeout_s)
    except (KilledWorker, CancelledError, ConnectionError) as error:
        raise CellsmithError(
            f"The Dask cluster lost a task ({error}). Check its memory and its scheduler, and run "
            "again: what is done is kept."
        ) from error
    if isinstance(result, CellsmithError):
        raise result
    return result
