"""Keeps two processes from writing to one place at once."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from cellsmith.common.errors import unwritable

logger = logging.getLogger(__name__)


@contextmanager
def locked(place: Path, inside: bool = False) -> Iterator[None]:
    """Wait for a turn at `place`. The lock's file is beside it, or else inside that folder.

    The system frees the lock of a process that dies, so none is ever stale.
    """
    from filelock import FileLock, Timeout  # It is slow to import, and most commands need no lock.

    place = place.resolve()
    file = place / ".lock" if inside else place.with_name(f".{place.name[:100]}.lock")
    lock = FileLock(file, is_singleton=True)
    try:
        try:
            lock.acquire(timeout=1)
        except Timeout:
            logger.warning("Another run is using %s. Waiting for it to end.", place)
            lock.acquire()
    except OSError as error:
        raise unwritable(place, error) from error
    try:
        yield
    finally:
        if lock.lock_counter == 1:
            # A waiter that then gets the unlinked file notices, and makes a new one.
            with suppress(OSError):
                file.unlink()
        lock.release()
