"""Turns an error that the user can act on into a message and an exit status."""

import io
import signal
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from cellsmith.common.errors import CellsmithError

INTERRUPTED = 130


@contextmanager
def clean_exit() -> Iterator[None]:
    """Exit with a message, not a traceback.

    A plain `kill` is taken as Ctrl-C, so that it too clears drafts and stops emulators.
    """
    # Output that Windows redirects is in a code page, which lacks most of Unicode.
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.errors == "strict":
        sys.stdout.reconfigure(errors="backslashreplace")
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
    """Print to standard error, which leaves standard output to the results."""
    print(printable(message), file=sys.stderr)


def warn(source: object, warnings: Iterable[object]) -> None:
    for warning in warnings:
        tell(f"Warning: {source}: {warning}")


def printable(text: str) -> str:
    """Escape control characters, so that a file or its name cannot steer the terminal."""
    return "".join(c if c.isprintable() or c == "\n" else ascii(c)[1:-1] for c in text)
