"""One call for one log, which can be sent to another process."""

import hashlib
import json
from collections.abc import Callable
from dataclasses import asdict, is_dataclass
from functools import cache
from pathlib import Path
from typing import Any, Generic, TypeVar

import numpy as np
from pydantic import BaseModel

from cellsmith.partitions.tables import Partition

Result = TypeVar("Result")

# The packages whose code makes the tables that are reused.
MAKERS = ("common", "partitions", "logs", "signals")
# With those that fit a model, they are the code that a stored fit depends on.
FITTERS = (*MAKERS, "learning", "cell")
# What a worker must share with its client: a replay generates C, runs it and draws a page.
EVERYTHING = (".",)
CODE_SUFFIXES = (".py", ".j2", ".c")


class Task(Generic[Result]):
    """A function with its arguments. A `Partition` among them is read, and passed as a table."""

    # Not a dataclass: Dask would look inside one, and rebuild it.
    def __init__(self, function: Callable[..., Result], *arguments: Any) -> None:
        self.function, self.arguments = function, arguments

    def __call__(self) -> Result:
        return self.function(*(a.read() if isinstance(a, Partition) else a for a in self.arguments))

    def key(self) -> str:
        """A hash that lasts as long as the function, its arguments and Cellsmith's code do."""
        return key_of(code_fingerprint(), self.function.__qualname__, self.arguments)


def key_of(*parts: Any) -> str:
    """A short hash of plain values, settings and partitions."""
    return hashlib.sha256(json.dumps(parts, default=_plain).encode()).hexdigest()[:24]


@cache
def code_fingerprint(packages: tuple[str, ...] = MAKERS) -> str:
    package, digest = Path(__file__).parents[1], hashlib.sha256()
    for path in (path for name in packages for path in sorted((package / name).rglob("*"))):
        if path.suffix in CODE_SUFFIXES:
            digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()


def _plain(value: Any) -> Any:
    if isinstance(value, Partition):
        return [value.key, value.columns]
    if isinstance(value, Task):
        return value.key()
    if isinstance(value, BaseModel):
        return value.model_dump()
    if is_dataclass(value) and not isinstance(value, type):
        return asdict(value)
    if isinstance(value, slice):
        return [value.start, value.stop]
    if isinstance(value, np.generic):
        return value.item()
    raise TypeError(f"A {type(value).__name__} cannot be part of a task's key.")
