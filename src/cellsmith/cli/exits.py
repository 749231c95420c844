"""Turns an error that the user can act on into a message and an exit status."""

import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from cellsmith.common.errors import CellsmithError

INTERRUPTED = 130


@contextmanager
def clean_exit() -> Iterator[None]:
    """A plain `kill` is taken as Ctrl-C, so that it too clears drafts and stops emulators."""
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    except CellsmithError as error:
        tell(f"Error: {error}")
        sys.exit(error.exit_status)
    except KeyboardInterrupt:
        tell("Interrupted. Nothing was left half written.")
        sys.exit(INTERRUPTED)
    finally:
        signal.signal(signal.SIGTERM, previous)


def tell(message: str) -> None:
    """On standard error, which leaves standard output to the results."""
    print(printable(message), file=sys.stderr)


def printable(text: str) -> str:
    """A control character from a file or its name must not steer the terminal."""
    return "".join(c if c.isprintable() or c == "\n" else ascii(c)[1:-1] for c in text)
