"""The optional libraries: loaded when a file needs them, and kept off the console."""

import io
import logging
import threading
import warnings
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stdout
from types import ModuleType

from cellsmith.common.extras import require

# What `quietly` replaces belongs to the whole process, so threads take turns.
_ONE_AT_A_TIME = threading.RLock()


def required(module: str) -> ModuleType:
    return require(module, "vehicles", "reading an MDF file or a CAN log")


class _Tally(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self.counts: Counter[str] = Counter()

    def emit(self, record: logging.LogRecord) -> None:
        self.counts[str(record.msg)] += 1


@contextmanager
def quietly(module: str) -> Iterator[Counter[str]]:
    """Silence a library, and count what it logs by the message's template."""
    required(module)
    logger, tally = logging.getLogger(module), _Tally()
    with _ONE_AT_A_TIME, ExitStack() as undo:
        for owner, name, value in (
            (logger, "handlers", [tally]),
            (logger, "propagate", False),
        ):
            undo.callback(setattr, owner, name, getattr(owner, name))
            setattr(owner, name, value)
        undo.enter_context(redirect_stdout(io.StringIO()))
        undo.enter_context(warnings.catch_warnings(action="ignore"))
        yield tally.counts
