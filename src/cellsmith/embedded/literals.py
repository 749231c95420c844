"""Numbers as C source."""

import textwrap
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from cellsmith.common.errors import CellsmithError

LINE_WIDTH = 100
INDENT = "    "


def literal(value: float | np.number) -> str:
    """A float has the fewest digits that give back the same float32."""
    if isinstance(value, np.integer):
        return f"{value}u" if isinstance(value, np.unsignedinteger) else str(value)
    if not abs(float(value)) <= float(np.finfo(np.float32).max):
        raise CellsmithError(f"The model holds the number {value}, which C cannot. Train it again.")
    return f"{np.float32(value)!s}f"


def wrapped(items: Iterable[str], depth: int) -> str:
    """A comma-separated list over as many lines as it needs, at this depth of indentation."""
    indent = INDENT * depth
    text = ", ".join(item.replace(" ", "\0") for item in items)
    lines = textwrap.wrap(text, LINE_WIDTH - len(indent), break_on_hyphens=False)
    return "\n".join(indent + line.replace("\0", " ") for line in lines)


def initialiser(values: ArrayLike, depth: int = 1) -> str:
    array = np.asarray(values)
    if array.ndim == 1 and not array.dtype.names:
        numbers = [literal(value) for value in array]
        if len(numbers) <= (8 if array.dtype.kind == "i" else 4):
            return f"{{ {', '.join(numbers)} }}"
        body = wrapped(numbers, depth + 1)
    else:
        # A record is a struct, and gives its fields in turn.
        parts = array if array.ndim else [array[field] for field in array.dtype.names or ()]
        body = ",\n".join(INDENT * (depth + 1) + initialiser(part, depth + 1) for part in parts)
    return f"{{\n{body}\n{INDENT * depth}}}"
