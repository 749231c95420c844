"""Matching the names of logs against a user's patterns."""

from collections.abc import Iterable
from fnmatch import fnmatchcase
from pathlib import PurePath, PurePosixPath

RUN_MARK = "::"  # Between a file's name and that of one of its runs.


def log_name(file: str, run: str) -> str:
    """The name of one run of several. Only the file's own folders are set off by slashes."""
    return f"{file}{RUN_MARK}{run.replace('/', ':')}"


def matches(name: str, patterns: Iterable[str]) -> bool:
    """Whether a pattern fits the file's name, or its whole path below the data folder.

    A run is fitted by its own name, and by its file's.
    """
    paths = {name, name.partition(RUN_MARK)[0]}
    spellings = paths | {PurePosixPath(path).name for path in paths}
    return any(
        spelling == pattern or fnmatchcase(spelling, pattern)
        for given in patterns
        for pattern in (given, PurePath(given).as_posix())  # Names have / on Windows too.
        for spelling in spellings
    )
