"""The errors that a user can act on. They are shown as a message, with no traceback."""

import difflib
from collections.abc import Iterable


class CellsmithError(Exception):
    """The work could not be finished. The message says why, and how to go on."""

    exit_status = 1


class InputError(CellsmithError):
    """A file, a setting or an argument was refused."""

    exit_status = 2


class LogWarning(UserWarning):
    """A log was repaired or flagged, or lies outside what the model was trained on."""


def unwritable(path: object, error: OSError) -> InputError:
    return InputError(
        f"{path}: cannot be written ({error.strerror or error}). "
        "Choose another path, or check its permissions and the free space."
    )


def suggest(word: str, choices: Iterable[str]) -> str:
    """A sentence that offers the choice nearest to a mistyped word, or else lists them all."""
    known = list(choices)
    nearest = difflib.get_close_matches(word, known, n=1)
    return f"Did you mean '{nearest[0]}'?" if nearest else f"The choices are: {', '.join(known)}."
