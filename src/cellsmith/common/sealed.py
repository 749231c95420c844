"""JSON that users keep: it states its format's version, and is sealed with a hash of itself.

The seal tells damage and stray edits. It is no signature: anyone can remove it or make another.
"""

import hashlib
import json
import logging
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, ClassVar, Self

from pydantic import (
    SerializerFunctionWrapHandler,
    ValidationError,
    model_serializer,
    model_validator,
)

from cellsmith.common.errors import InputError
from cellsmith.common.records import Record

SEAL = "seal"
Migration = Callable[[dict[str, Any]], dict[str, Any]]

logger = logging.getLogger(__name__)


class NewerFormatError(ValueError):
    """Nothing is wrong with the file, so its remedy is not that of a damaged one."""


class Sealed(Record):
    """Any dump of it has the seal. What is validated is checked, and then migrated."""

    # The first turns the JSON of version 1 into that of version 2, and so on.
    migrations: ClassVar[tuple[Migration, ...]] = ()

    format_version: int = 0  # Unless it is given, the newest.

    @classmethod
    def from_file(cls, path: Path, stored: Any, remedy: str) -> Self:
        """`stored` is the JSON that was read from `path`."""
        if not (isinstance(stored, dict) and "format_version" in stored):
            raise InputError(f"{path}: it is damaged (it states no format_version). {remedy}")
        try:
            record = cls.model_validate(stored)
        except ValidationError as error:
            first = error.errors()[0]
            if isinstance(raised := first.get("ctx", {}).get("error"), NewerFormatError):
                raise InputError(f"{path}: {raised}. Upgrade Cellsmith.") from None
            cause = ": ".join(filter(None, [".".join(map(str, first["loc"])), first["msg"]]))
            cause = cause.removeprefix("Value error, ")
            if _is_sealed(stored):
                raise InputError(
                    f"{path}: it is whole, but holds what this Cellsmith does not know ({cause}). "
                    "Upgrade Cellsmith."
                ) from None
            raise InputError(f"{path}: it is damaged ({cause}). {remedy}") from None
        if SEAL not in stored:
            logger.warning("%s has no seal, so an edit or damage may go unnoticed.", path)
        return record

    @model_validator(mode="before")
    @classmethod
    def _checked_and_migrated(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        newest = len(cls.migrations) + 1
        version = given.get("format_version", newest)
        if type(version) is not int or version < 1:
            raise ValueError(f"its format_version is {version!r}")
        if version > newest:
            raise NewerFormatError(
                f"its format is version {version}, and this Cellsmith reads up to version {newest}"
            )
        if SEAL in given and not _is_sealed(given):
            raise ValueError("it has changed since it was written")
        content = _without_seal(given)
        for migrate in cls.migrations[version - 1 :]:
            content = migrate(content)
        return content | {"format_version": newest}

    @model_serializer(mode="wrap")
    def _with_seal(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        return sealed(dump(self))


def sealed(stored: dict[str, Any]) -> dict[str, Any]:
    """Of the values alone: an editor may change the spaces, the order of keys, or 1.0 to 1."""
    values = json.loads(json.dumps(_without_seal(stored)), parse_int=float)
    return stored | {SEAL: hashlib.sha256(json.dumps(values, sort_keys=True).encode()).hexdigest()}


def read_json(path: Path, remedy: str) -> Any:
    try:
        return json.loads(path.read_bytes())
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. {remedy}") from error
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: it is damaged (no whole JSON: {error}). {remedy}") from error


def hashes_of(files: Mapping[str, bytes]) -> dict[str, str]:
    """For a sealed record to hold, by file."""
    return {name: hashlib.sha256(content).hexdigest() for name, content in files.items()}


def read_unchanged(path: Path, sha256: str | None, remedy: str) -> bytes:
    """A file whose hash a sealed record holds."""
    try:
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. {remedy}") from error
    if hashlib.sha256(content).hexdigest() != sha256:
        raise InputError(f"{path}: it has changed since it was written. {remedy}")
    return content


def _is_sealed(stored: dict[str, Any]) -> bool:
    return bool(stored.get(SEAL) == sealed(stored)[SEAL])


def _without_seal(stored: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in stored.items() if key != SEAL}
