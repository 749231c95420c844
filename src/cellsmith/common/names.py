"""Matching the names of logs against a user's patterns."""

from collections.abc import Iterable
from fnmatch import fnmatchcase
from pathlib import PurePosixPath


def matches(name: str, patterns: Iterable[str]) -> bool:
    """Whether a pattern fits the file's name, or its whole path below the data folder."""
    spellings = (name, PurePosixPath(name).name)
    return any(
        spelling == pattern or fnmatchcase(spelling, pattern)
        for pattern in patterns
        for spelling in spellings
    )
