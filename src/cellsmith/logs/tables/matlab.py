"""Reads the vectors of a MAT file: loose ones as one table, and each struct as another."""

import codecs
import io
import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from cellsmith.logs.headers import NotALogError, Quantities
from cellsmith.logs.log import UnreadableError
from cellsmith.logs.tables.confined import ParserError, run_confined
from cellsmith.logs.tables.parts import logs_among
from cellsmith.logs.tables.table import Request, Table, refuse_many_parts, refuse_oversize
from cellsmith.logs.tables.workbooks import column_of

ELEMENT = re.compile(r"\(\d+\)")

Vector = np.ndarray | list[Any]


@dataclass
class _Struct:
    """The fields of one struct, or the file's loose variables."""

    vectors: dict[str, Vector] = field(default_factory=dict)
    others: list[str] = field(default_factory=list)  # Matrices and MATLAB's objects.


def is_matlab(content: bytes) -> bool:
    return content.startswith(b"MATLAB") and content[126:128] in (b"IM", b"MI")


def read_matlab(content: bytes, request: Request) -> list[Table]:
    with _damage_refused():
        structs = run_confined(_parsed_structs, content)
    return logs_among(list(structs), lambda name: [_table(name, structs[name], request)], request)


@contextmanager
def variables_of(content: bytes, **options: bool) -> Iterator[dict[str, Any]]:
    """What SciPy's `loadmat` gives. Any failure within the block counts as a damaged file."""
    with _damage_refused():
        yield run_confined(_parsed, content, options)


@contextmanager
def _damage_refused() -> Iterator[None]:
    try:
        yield
    except (ParserError, LookupError, TypeError, ValueError, AttributeError) as error:
        raise UnreadableError(
            f"the MAT file cannot be read ({error}). Save it again with save(..., '-v7')."
        ) from error


def _parsed(content: bytes, options: dict[str, bool]) -> dict[str, Any]:
    if not content.startswith(b"MATLAB 7.3"):
        from scipy.io import loadmat

        variables = loadmat(io.BytesIO(content), **options)
        return {name: value for name, value in variables.items() if not name.startswith("__")}
    from pymatreader import read_mat

    with tempfile.TemporaryDirectory() as folder:  # It reads only from a path.
        path = Path(folder, "log.mat")
        path.write_bytes(content)
        return _in_order(read_mat(path, ignore_fields=["#subsystem#"]))


def _in_order(value: Any, is_struct: bool = False) -> Any:
    """Put pymatreader's fields in the order of their names, and its struct arrays in lists.

    It gives a struct's fields in no fixed order, and a struct array as a list for each field.
    """
    if isinstance(value, list):
        return [_in_order(element, True) for element in value]
    if not isinstance(value, dict):
        return value
    names = sorted(value, key=lambda name: re.sub(r"\d+", lambda n: n[0].zfill(12), name))
    fields = {name: _in_order(value[name], True) for name in names}
    lists = [one for one in fields.values() if isinstance(one, list)]
    is_array = is_struct and len(lists) == len(fields) and len(set(map(len, lists))) == 1
    if is_array and any(isinstance(cell, np.ndarray | dict) for one in lists for cell in one):
        return [dict(zip(names, element, strict=True)) for element in zip(*lists, strict=True)]
    return fields


def _parsed_structs(content: bytes) -> dict[str, _Struct]:
    # SciPy spends most of its time on turning each row's date into a string.
    parsed = _parsed(content, {"chars_as_strings": False})
    variables = {name: _plain(value) for name, value in parsed.items()}
    if any(map(_holds_cycles, variables.values())):
        raise NotALogError(
            "it holds a cell's cycles in NASA's ageing format, not one log. Read it with "
            "`cellsmith health BUNDLE FILE`, or train on a folder of such files with "
            "`cellsmith train FOLDER --target health --out BUNDLE`."
        )
    structs = dict(_structs("", variables))
    refuse_many_parts(len(structs))
    return structs


def _plain(value: Any) -> Any:
    """SciPy's structs as dicts, and its cell arrays, struct arrays and lines of text as lists."""
    if type(value) is not np.ndarray:
        return value
    items: list[Any]
    if names := value.dtype.names:
        items = [{name: _plain(one[name]) for name in names} for one in value.ravel(order="F")]
    elif value.dtype == object:
        items = [_plain(cell) for cell in value.ravel(order="F")]
    elif value.dtype.kind == "U":
        items = [codecs.utf_32_decode(line.tobytes())[0] for line in value]
    else:
        return value.item() if value.size == 1 else value.squeeze()
    return items[0] if len(items) == 1 else items


def _holds_cycles(variable: object) -> bool:
    cycles = variable.get("cycle") if isinstance(variable, dict) else None
    first = cycles[0] if isinstance(cycles, list) and cycles else cycles
    return isinstance(first, dict) and {"type", "data"} <= set(first)


def _structs(path: str, fields: dict[str, Any]) -> Iterator[tuple[str, _Struct]]:
    """The vectors of one level, then those of the structs below it."""
    own, below = _Struct(), {}
    for name, value in fields.items():
        if isinstance(value, dict):
            below[name] = value
        elif isinstance(value, list) and any(isinstance(one, dict) for one in value):
            elements = {f"{name}({at})": one for at, one in enumerate(value, start=1)}
            below |= {key: one for key, one in elements.items() if isinstance(one, dict)}
            own.others += [key for key in elements if key not in below]
        elif isinstance(value, list) and all(map(_is_one_value, value)):
            own.vectors[name] = [cell if np.isscalar(cell) else None for cell in value]
        elif type(value) is np.ndarray and value.ndim == 1 and value.dtype.kind in "biuf":
            own.vectors[name] = value
        elif not _is_one_value(value):
            own.others.append(name)
    own.vectors = {name: values for name, values in own.vectors.items() if len(values) > 1}
    if own.vectors or own.others or not below:
        yield path or "variables", own
    for name, inner in below.items():
        yield from _structs(f"{path}.{name}" if path else name, inner)


def _is_one_value(value: Any) -> bool:
    """Whether it is a number, a text or an empty array."""
    return np.isscalar(value) or (isinstance(value, list | np.ndarray) and 0 in np.shape(value[:1]))


def _table(path: str, struct: _Struct, request: Request) -> Table:
    """The longest vectors that make up a log. Beside them may lie raw samples, or a curve."""
    prefix = "" if path == "variables" else f"{ELEMENT.sub('', path)}."
    refusals = []
    for rows in sorted({len(values) for values in struct.vectors.values()}, reverse=True):
        vectors = {name: values for name, values in struct.vectors.items() if len(values) == rows}
        try:
            found = _find(prefix, list(vectors), request)
        except NotALogError as error:
            refusals.append(error)
            continue
        refuse_oversize(rows, len(found.names))
        columns = {name: vectors[name.removeprefix(prefix)] for name in found.names}
        unread = [(name, "it is not a vector of numbers or texts.") for name in struct.others]
        unread += [
            (name, f"it has {len(values):,} values, and the log has {rows:,} rows.")
            for name, values in struct.vectors.items()
            if name not in vectors
        ]
        return Table(
            found,
            {
                name: column_of(values)
                if isinstance(values, list)
                else pa.array(values.astype(float))
                for name, values in columns.items()
            },
            is_own_run=True,
            unread=tuple((f"{path}.{name}" if prefix else name, why) for name, why in unread),
        )
    others = f" ({', '.join(struct.others[:8])}: not vectors)" if struct.others else ""
    empty = NotALogError(f"it holds no table{others}. Save one vector for each quantity.")
    raise min(refusals, key=lambda error: error.missing, default=empty)


def _find(prefix: str, names: list[str], request: Request) -> Quantities:
    """A format or an option may name a field with its struct, but a header is known without."""
    found, refusals = [], []
    for spelled in ([prefix + name for name in names], names):
        try:
            found.append(request.find(spelled))
        except UnreadableError as error:
            refusals.append(error)
    if not found:
        raise refusals[0]
    if found[0].format.marks:
        return found[0]
    return max(found, key=lambda one: len(one.columns))
