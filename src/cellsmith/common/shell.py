"""Command lines, as this system's shell writes them."""

import shlex
import shutil
import subprocess
import sys
from pathlib import Path


def command_line(*words: str | Path) -> str:
    """The words as a user would type them. Windows' cmd knows no single quotes."""
    join = subprocess.list2cmdline if sys.platform == "win32" else shlex.join
    return join([str(word) for word in words])


def command_words(line: str) -> list[str]:
    """Split a command line. Raises `ValueError` for an open quote."""
    if shutil.which(line):  # A program's path alone needs no quotes, even with a space in it.
        return [line]
    words = shlex.shlex(line, posix=True)
    words.whitespace_split, words.commenters = True, ""
    if sys.platform == "win32":
        words.escape, words.quotes = "", '"'  # A backslash or an apostrophe is part of a path.
    return list(words)
