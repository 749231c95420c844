"""Where tasks run: on threads of this process, unless a cluster has been opened."""

import os
import signal
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager
from itertools import islice
from typing import Any, Self, TypeVar

from joblib.externals.loky import ProcessPoolExecutor
from pydantic import NonNegativeInt, PositiveFloat, PositiveInt, model_validator

from cellsmith.common.errors import CellsmithError
from cellsmith.common.progress import hide_warnings, progress
from cellsmith.common.records import Record
from cellsmith.partitions.cluster import Cluster, open_cluster
from cellsmith.partitions.tables import Tables, source
from cellsmith.partitions.tasks import Task

Result = TypeVar("Result")
Label = TypeVar("Label")

MOST_DEFAULT_THREADS = 2
IDLE_S = 10.0  # After which a process ends, so that none outlives a run that was killed.


class ComputeSettings(Record):
    threads: PositiveInt | None = None  # Each holds one log. As many processes do long fits.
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

    def in_processes(
        self, calls: Iterator[tuple[Label, Callable[[], Any]]]
    ) -> Iterator[tuple[Label, Any]]:
        """Threads cannot share out a fit, which holds the GIL and PyTorch's random generator."""
        if self._count == 1:
            yield from self.as_finished(calls)
            return
        # Unlike multiprocessing's, these processes neither fork nor import the user's script.
        pool = ProcessPoolExecutor(self._count, timeout=IDLE_S, initializer=_be_quiet)
        running: dict[Future[Any], Label] = {}
        try:
            while True:
                free = self._count - len(running)
                running |= {pool.submit(call): label for label, call in islice(calls, free)}
                if not running:
                    return
                for future in wait(running, return_when=FIRST_COMPLETED).done:
                    yield running.pop(future), future.result()
        except BrokenExecutor as error:
            raise CellsmithError(
                "A process ended in the middle of a fit, as when memory runs out. Set "
                "compute.threads to 1."
            ) from error
        finally:
            pool.shutdown(kill_workers=True)


def _be_quiet() -> None:
    """The run's own process answers Ctrl-C, and ends the others."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    hide_warnings()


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


def on_threads(calls: Iterable[Callable[[], Result]]) -> Iterator[Result]:
    """Each call's result in turn, for calls that stay here and mostly wait for C or a compiler."""
    runner = _runners[-1]
    return (runner if isinstance(runner, Threads) else Threads(None)).in_order(list(calls))


def per_log(function: Callable[..., Result], tables: Tables, *arguments: Any) -> dict[str, Result]:
    """Call `function(table, *arguments)` for each log. Its result should be small."""
    tasks = {name: Task(function, source(tables, name), *arguments) for name in tables}
    return run_tasks(tasks, "Going through the logs")


def run_long_calls(
    calls: Iterable[tuple[Label, Callable[[], Result]]], in_processes: bool = False
) -> Iterator[tuple[Label, Result]]:
    """Each call's label and result, as it ends. They run one to a worker, or here one by one.

    `in_processes` says that they are worth starting processes for, where there is no cluster.
    A call is taken only when it can start, so it may depend on the results that have been given.
    """
    runner = _runners[-1]
    if in_processes and isinstance(runner, Threads):
        return runner.in_processes(iter(calls))
    return runner.as_finished(iter(calls))
