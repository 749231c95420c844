"""Where tasks run: on threads of this process, unless a cluster has been opened."""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from typing import Any, Self, TypeVar

from pydantic import NonNegativeInt, PositiveFloat, PositiveInt, model_validator

from cellsmith.common.progress import progress
from cellsmith.common.records import Record
from cellsmith.partitions.cluster import Cluster, open_cluster
from cellsmith.partitions.tables import Tables, source
from cellsmith.partitions.tasks import Task

Result = TypeVar("Result")
Label = TypeVar("Label")

MOST_DEFAULT_THREADS = 2


class ComputeSettings(Record):
    threads: PositiveInt | None = None  # In this process. Each holds one log at a time.
    workers: NonNegativeInt = 0  # Local Dask processes.
    scheduler: str | None = None  # The address of a Dask scheduler.
    timeout_s: PositiveFloat = 60.0  # For the scheduler, and for as long as it has no worker.

    @model_validator(mode="after")
    def _one_cluster(self) -> Self:
        if self.workers and self.scheduler:
            raise ValueError("give a scheduler or a number of workers, but not both")
        return self


class Threads:
    def __init__(self, count: int | None) -> None:
        self._count = count or min(os.cpu_count() or 1, MOST_DEFAULT_THREADS)

    def in_order(self, calls: list[Callable[[], Any]]) -> Iterator[Any]:
        pool = ThreadPoolExecutor(self._count)
        try:
            yield from pool.map(lambda call: call(), calls)
        finally:
            pool.shutdown(cancel_futures=True)

    def as_finished(
        self, calls: Iterator[tuple[Label, Callable[[], Any]]]
    ) -> Iterator[tuple[Label, Any]]:
        return ((label, call()) for label, call in calls)


_runners: list[Threads | Cluster] = [Threads(None)]


@contextmanager
def working_on(settings: ComputeSettings) -> Iterator[None]:
    """Run the block's tasks on the cluster or the threads that the settings ask for."""
    with ExitStack() as stack:
        runner: Threads | Cluster = Threads(settings.threads)
        if settings.workers or settings.scheduler:
            cluster = open_cluster(settings.scheduler, settings.workers, settings.timeout_s)
            runner = stack.enter_context(cluster)
        _runners.append(runner)
        stack.callback(_runners.remove, runner)
        yield


def run_tasks(tasks: Mapping[str, Callable[[], Result]], description: str) -> dict[str, Result]:
    """Run the tasks. The results, and the error that is raised, are the same wherever they run."""
    results = _runners[-1].in_order(list(tasks.values()))
    shown = progress(results, description, len(tasks), "log")
    return dict(zip(tasks, shown, strict=True))


def per_log(function: Callable[..., Result], tables: Tables, *arguments: Any) -> dict[str, Result]:
    """Call `function(table, *arguments)` for each log. Its result should be small."""
    tasks = {name: Task(function, source(tables, name), *arguments) for name in tables}
    return run_tasks(tasks, "Going through the logs")


def run_long_calls(
    calls: Iterable[tuple[Label, Callable[[], Result]]],
) -> Iterator[tuple[Label, Result]]:
    """Each call's label and result, as it ends. They run one to a worker, or here one by one.

    A call is taken only when it can start, so it may depend on the results that have been given.
    """
    return _runners[-1].as_finished(iter(calls))
