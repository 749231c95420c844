"""How every model that users keep is stored: as versioned JSON, beside files that it hashes.

The JSON is sealed with a hash of itself, and the weights are safetensors, which hold no code.
The seal tells damage and stray edits. It is no signature: anyone can remove it or make another.
"""

import hashlib
import json
import logging
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar, Generic, Self, TypeVar

from pydantic import (
    ConfigDict,
    SerializerFunctionWrapHandler,
    ValidationError,
    model_serializer,
    model_validator,
)
from safetensors import SafetensorError

from cellsmith.common.errors import InputError
from cellsmith.common.records import Record

SEAL = "seal"
Migration = Callable[[dict[str, Any]], dict[str, Any]]

logger = logging.getLogger(__name__)


class NewerFormatError(ValueError):
    """A file is sound but too new to read, so its remedy is not that of a damaged one."""


class Sealed(Record):
    """A record that is dumped with its seal. Validation checks the seal, and then migrates it."""

    # The first turns the JSON of version 1 into that of version 2, and so on.
    migrations: ClassVar[tuple[Migration, ...]] = ()
    expects_seal: ClassVar[bool] = True  # Whether a file without one is warned of.

    format_version: int = 0  # Unless it is given, the newest.

    @classmethod
    def from_file(cls, path: Path, stored: Any, remedy: str) -> Self:
        """Validate `stored`, the JSON that was read from `path`, or refuse it with `remedy`."""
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
        if cls.expects_seal and SEAL not in stored:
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


class Index(Sealed):
    """The JSON of a stored model, with the SHA-256 of each file that lies beside it.

    A kind of model subclasses it with its own fields, one of which holds the hashes by file.
    """

    file_name: ClassVar[str]
    remedy: ClassVar[str]  # What to do about any damaged file of this kind.
    hashes_field: ClassVar[str] = "sha256"

    @classmethod
    def pack(cls, contents: Mapping[str, bytes], /, **fields: Any) -> dict[str, bytes]:
        """The files to store: `contents`, and an index of `fields` that vouches for them."""
        hashes = {file: hashlib.sha256(one).hexdigest() for file, one in contents.items()}
        index = cls.model_validate(fields | {cls.hashes_field: hashes})
        return {cls.file_name: as_json(index.model_dump(mode="json")), **contents}


class WorkIndex(Index):
    """The index of a model that one stage of a pipeline leaves for the next.

    Release 0.1.0 stored these with no version, seal or hashes, so its files are read unchecked.
    """

    remedy = "Run the pipeline that wrote it again, which replaces what is damaged."
    expects_seal = False
    # A fit that diverged is stored too, with an error that is infinite or NaN.
    model_config = ConfigDict(allow_inf_nan=True, ser_json_inf_nan="constants")

    sha256: dict[str, str] | None = None

    @classmethod
    def from_file(cls, path: Path, stored: Any, remedy: str) -> Self:
        versioned = {"format_version": 1} | stored if isinstance(stored, dict) else stored
        return super().from_file(path, versioned, remedy)


Kind = TypeVar("Kind", bound=Index, covariant=True)
Made = TypeVar("Made")


@dataclass(frozen=True)
class Stored(Generic[Kind]):
    """A stored model whose index has been read. It gives its other files only if they match."""

    folder: Path
    manifest: Kind
    in_memory: Mapping[str, bytes] | None = field(default=None, repr=False)  # Replaces the folder.

    @classmethod
    def open(cls, kind: type[Kind], source: Path | Mapping[str, bytes]) -> Self:
        """Read the index of `source`, which is a folder or its files by name."""
        folder, files = (source, None) if isinstance(source, Path) else (Path(), source)
        path = folder / kind.file_name
        stored = read_json(path, kind.remedy, files)
        return cls(folder, kind.from_file(path, stored, kind.remedy), files)

    def read(self, file: str) -> bytes:
        """The file as it was written. One that has changed since is refused."""
        path, index = self.folder / file, self.manifest
        content = _content(path, index.remedy, self.in_memory)
        hashes = getattr(index, index.hashes_field)
        if hashes is not None and hashlib.sha256(content).hexdigest() != hashes.get(file):
            raise InputError(f"{path}: it has changed since it was written. {index.remedy}")
        return content

    def load(self, file: str, make: Callable[[bytes], Made]) -> Made:
        """What `make` builds from a file of weights, which are refused if they do not fit it."""
        try:
            return make(self.read(file))
        except (RuntimeError, KeyError, ValueError, SafetensorError) as error:
            raise InputError(
                f"{self.folder / file}: these weights do not fit the model that "
                f"{self.manifest.file_name} describes. {self.manifest.remedy}"
            ) from error


def sealed(stored: dict[str, Any]) -> dict[str, Any]:
    """Add a seal of the values alone: an editor may change spaces, keys' order, or 1.0 to 1."""
    values = json.loads(json.dumps(_without_seal(stored)), parse_int=float)
    return stored | {SEAL: hashlib.sha256(json.dumps(values, sort_keys=True).encode()).hexdigest()}


def as_json(values: object) -> bytes:
    return (json.dumps(values, indent=2, ensure_ascii=False) + "\n").encode()


def read_json(path: Path, remedy: str, in_memory: Mapping[str, bytes] | None = None) -> Any:
    try:
        return json.loads(_content(path, remedy, in_memory))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: it is damaged (no whole JSON: {error}). {remedy}") from error


def _content(path: Path, remedy: str, in_memory: Mapping[str, bytes] | None) -> bytes:
    try:
        return path.read_bytes() if in_memory is None else in_memory[path.as_posix()]
    except KeyError:
        raise InputError(f"{path}: it is missing. {remedy}") from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. {remedy}") from error


def _is_sealed(stored: dict[str, Any]) -> bool:
    return bool(stored.get(SEAL) == sealed(stored)[SEAL])


def _without_seal(stored: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in stored.items() if key != SEAL}
