"""Runs other people's parsers in a child process, with a cap on its memory and time.

Given a damaged file they may ask for any amount of memory, abort or never return. A child that
did well is kept for the next file, since starting one takes longer than reading most files.
"""

import atexit
import contextlib
import os
import pickle
import subprocess
import sys
import time
from collections import defaultdict
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any, TypeVar

import psutil

from cellsmith.common.errors import InputError

MAX_MEMORY_BYTES = 4 * 2**30
BASE_TIME_S = 60.0
TIME_S_PER_MEGABYTE = 10.0
WATCH_INTERVAL_S = 0.05
PAST_MEMORY = "it is past the limit on memory"

Parsed = TypeVar("Parsed")
Child = subprocess.Popen[bytes]

# By the id of their parent, since a forked process must not share its parent's pipes.
_idle: defaultdict[int, list[Child]] = defaultdict(list)


class ParserError(Exception):
    """The parser failed, crashed or passed a limit. The message gives the cause in a few words."""


def run_confined(parse: Callable[..., Parsed], content: bytes, *arguments: object) -> Parsed:
    """Return `parse(content, *arguments)`, as computed in a child process.

    `parse` is a module's own function, and its arguments and result can be pickled. An
    `InputError` that it raises is raised here too. Any other failure is a `ParserError`.
    """
    job = pickle.dumps((parse, (content, *arguments)))
    timeout_s = BASE_TIME_S + TIME_S_PER_MEGABYTE * len(content) / 1e6
    try:
        child = _idle[os.getpid()].pop()
    except IndexError:
        child = _start()
    try:
        outcome = _watched(child, job, timeout_s)
    except BaseException:
        _stop(child)
        raise
    _idle[os.getpid()].append(child)
    if isinstance(outcome, InputError | ParserError):
        raise outcome
    return outcome


def _start() -> Child:
    # Each thread of a numerical library reserves memory, which would count against the cap.
    threads = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    return subprocess.Popen(
        [sys.executable, "-P", "-c", f"from {__name__} import _serve; _serve()"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        env=os.environ | threads | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
    )


def _family(child: Child) -> list[psutil.Process]:
    """The child and its own children: on Windows, a virtual environment's Python is a launcher."""
    process = psutil.Process(child.pid)
    return [process, *process.children(recursive=True)]


def _kill(child: Child) -> None:
    if child.poll() is None:
        with contextlib.suppress(psutil.Error):
            for process in reversed(_family(child)):
                process.kill()
        child.kill()


def _stop(child: Child) -> None:
    _kill(child)
    with contextlib.suppress(OSError), child:  # Closes its pipes and waits for it.
        pass


@atexit.register
def _stop_idle() -> None:
    for child in _idle.pop(os.getpid(), []):
        _stop(child)


def _watched(child: Child, job: bytes, timeout_s: float) -> Any:
    """The child's answer. The limits are watched from here, which works on every system."""
    deadline_s = time.monotonic() + timeout_s
    with ThreadPoolExecutor(1) as thread:
        answer = thread.submit(_exchange, child, job)
        try:
            while not wait([answer], WATCH_INTERVAL_S).done:
                if time.monotonic() > deadline_s:
                    raise ParserError(f"not finished after {timeout_s:.0f} s")
                with contextlib.suppress(psutil.Error):
                    if sum(one.memory_info().rss for one in _family(child)) > MAX_MEMORY_BYTES:
                        raise ParserError(PAST_MEMORY)
        except BaseException:
            _kill(child)  # The thread waits on its pipe until then.
            raise
        return answer.result()


def _exchange(child: Child, job: bytes) -> Any:
    assert child.stdin
    assert child.stdout
    try:
        child.stdin.write(job)
        child.stdin.flush()
        return pickle.load(child.stdout)
    except (OSError, EOFError, pickle.UnpicklingError) as error:
        raise ParserError("its reader crashed: it is damaged, or past the memory limit") from error


def _serve() -> None:
    """Answer each job on standard input, until the parent closes it."""
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # What a parser prints must not mix with the answers.
    if sys.platform != "win32":
        import resource

        with contextlib.suppress(ValueError, OSError):  # A lower limit may be in force already.
            resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
            resource.setrlimit(resource.RLIMIT_DATA, (MAX_MEMORY_BYTES, MAX_MEMORY_BYTES))
    while sys.stdin.buffer.peek(1):  # type: ignore[union-attr]
        answers.write(_answer(*pickle.load(sys.stdin.buffer)))
        answers.flush()


def _answer(parse: Callable[..., object], arguments: tuple[object, ...]) -> bytes:
    try:
        return pickle.dumps(parse(*arguments))
    except InputError as error:
        return pickle.dumps(error)
    except MemoryError:
        return pickle.dumps(ParserError(PAST_MEMORY))
    except Exception as error:  # No parser has one error type for a damaged file.
        return pickle.dumps(ParserError(str(error)[:200] or "it is damaged"))
