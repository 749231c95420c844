"""Progress of long work: a bar on a terminal, a line now and then in a log file or a pipe.

It shows only where the logger `cellsmith` is at INFO, so a program that imports the library
stays quiet.
"""

import logging
import sys
import time
import warnings
from collections.abc import Iterable, Iterator, Sized
from typing import TypeVar

from tqdm import tqdm

Item = TypeVar("Item")

LINE_EVERY_S = 15.0

logger = logging.getLogger(__name__)


def progress(
    items: Iterable[Item], description: str, total: int | None = None, unit: str = "step"
) -> Iterator[Item]:
    """Yield the items and show how many are done. Work under a second shows nothing."""
    if total is None and isinstance(items, Sized):
        total = len(items)
    if not logger.isEnabledFor(logging.INFO):
        yield from items
    elif sys.stderr.isatty():
        with tqdm(items, description, total, leave=False, unit=unit, delay=1) as bar:
            yield from bar
    else:
        yield from _in_lines(items, description, total, unit)


def hide_warnings() -> None:
    """Keep other libraries' warnings from burying a command's lines. PYTHONWARNINGS shows them."""
    if not sys.warnoptions:
        warnings.simplefilter("ignore")


def _in_lines(
    items: Iterable[Item], description: str, total: int | None, unit: str
) -> Iterator[Item]:
    of_all = "" if total is None else f" of {total:,}"
    shown_s = time.monotonic()
    for done, item in enumerate(items, 1):
        yield item
        if time.monotonic() - shown_s >= LINE_EVERY_S:
            logger.info("%s: %s %s%s", description, unit, f"{done:,}", of_all)
            shown_s = time.monotonic()
