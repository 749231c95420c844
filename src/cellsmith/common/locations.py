"""Files on this machine, or wherever fsspec can reach: `s3://bucket/logs` is a location too."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePath
from typing import IO, Any

from cellsmith.common.errors import InputError

Location = str | Path


def is_url(location: Location) -> bool:
    return (
        isinstance(location, str) and re.match(r"[A-Za-z][A-Za-z0-9+.-]+://", location) is not None
    )


def without_credentials(text: str) -> str:
    """Take the user, the password and the query, which may be a token, from each address in it."""
    return re.sub(r"""(://[^\s?]*)\?[^\s'"]*""", r"\1", re.sub(r"://[^/\s]*@", "://", text))


def name_of(location: Location) -> str:
    """The last part of a path or an address. On Windows either kind of slash ends a folder."""
    return PurePath(location).name


def found_from(location: str, project: str) -> Location:
    """A relative path starts at the working directory or, as in a notebook, at the project."""
    if is_url(location):
        return location
    path = Path(location).expanduser()
    in_project = project / path
    return in_project if in_project.exists() and not path.exists() else path


def filesystem_of(location: Location) -> tuple[Any, str]:
    """fsspec's file system, and the path in it. A local name is never read as a chain of URLs."""
    import fsspec

    if not is_url(location):
        return fsspec.filesystem("file"), Path(location).expanduser().absolute().as_posix()
    try:
        return fsspec.core.url_to_fs(location)
    except (ImportError, ValueError) as error:
        raise InputError(f"{location}: this kind of address cannot be opened. {error}") from error


def joined(folder: Location, name: str) -> str:
    if not is_url(folder):
        return str(Path(folder, name))
    # In a chain such as zip://logs::s3://bucket/a.zip, the first link has the path.
    first, link, rest = str(folder).partition("::")
    return f"{first.removesuffix('/')}/{name}{link}{rest}"


@contextmanager
def opened(location: Location) -> Iterator[IO[bytes]]:
    """Open a file as seekable bytes, for reading only. Raises `OSError`."""
    if is_url(location):
        filesystem, path = filesystem_of(location)
        with filesystem.open(path, "rb") as file:
            yield file
    else:
        with Path(location).open("rb") as file:
            yield file
