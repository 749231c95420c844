"""Reads and writes the bundle's folder."""

import hashlib
import json
import os
import shutil
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from pydantic import ValidationError

from cellsmith.bundle.manifest import (
    FORMAT_VERSION,
    MANIFEST,
    Manifest,
    SharedManifest,
    SocManifest,
)
from cellsmith.common.errors import InputError
from cellsmith.common.files import replacing, write_files

Kind = TypeVar("Kind", bound=SharedManifest)


@dataclass(frozen=True)
class AnyBundle:
    folder: Path
    manifest: SharedManifest

    def read(self, file: str) -> bytes:
        """The file as it was written. One that has changed since is refused."""
        path = self.folder / file
        try:
            content = path.read_bytes()
        except OSError as error:
            raise InputError(f"{path}: {error.strerror}. Copy the whole bundle again.") from error
        if hashlib.sha256(content).hexdigest() != self.manifest.files.get(file):
            raise InputError(
                f"{path}: it has changed since the bundle was made. Copy the bundle again, or "
                "train it again."
            )
        return content


@dataclass(frozen=True)
class Bundle(AnyBundle):
    manifest: Manifest


@dataclass(frozen=True)
class EstimatorBundle(AnyBundle):
    manifest: SocManifest


def open_bundle(folder: Path) -> Bundle:
    """For what only a voltage model can do."""
    if isinstance(bundle := open_any_bundle(folder), Bundle):
        return bundle
    raise InputError(
        f"{folder}: this bundle estimates SOC, and this needs a voltage model. Train one with "
        "--target voltage."
    )


def open_any_bundle(folder: Path) -> Bundle | EstimatorBundle:
    kinds: dict[str, type[Manifest | SocManifest]] = {"voltage": Manifest, "soc": SocManifest}
    manifest = read_manifest(folder, kinds)
    if isinstance(manifest, SocManifest):
        return EstimatorBundle(folder, manifest)
    return Bundle(folder, manifest)


def read_manifest(folder: Path, kinds: Mapping[str, type[Kind]]) -> Kind:
    """`kinds` has the targets that the caller can use."""
    path = folder / MANIFEST
    if not path.is_file():
        raise InputError(
            f"{folder}: this is no bundle, since it has no {MANIFEST}. Name the folder that "
            "`cellsmith train --out` or the export pipeline wrote."
        )
    try:
        stored = json.loads(path.read_bytes())
        if not (isinstance(stored, dict) and "cellsmith_version" in stored):
            raise InputError(
                f"{folder}: this is not a Cellsmith bundle. Its {MANIFEST} is another program's."
            )
        if stored["format_version"] > FORMAT_VERSION:
            raise InputError(
                f"{path}: its format is version {stored['format_version']}, and this Cellsmith "
                f"reads up to version {FORMAT_VERSION}. Upgrade Cellsmith."
            )
        if (target := stored["target"]) not in kinds:
            raise InputError(
                f"{folder}: this bundle's target is {target}, and this needs {' or '.join(kinds)}. "
                "Train one with that --target."
            )
        return kinds[target].model_validate(stored)
    except ValidationError as error:
        first = error.errors()[0]
        cause = f"{'.'.join(map(str, first['loc']))}: {first['msg']}"
    except (OSError, ValueError, KeyError, TypeError) as error:
        cause = f"{type(error).__name__}: {error}"
    raise InputError(f"{path}: it is damaged ({cause}). Copy the bundle again, or train it again.")


def check_destination(folder: Path) -> None:
    """Refuse a place where no bundle can be written, or where one would destroy other files."""
    if folder.exists() and not (folder.is_dir() and _is_empty_or_bundle(folder)):
        raise InputError(
            f"{folder}: this exists and is not a bundle, so it will not be replaced. "
            "Name a new folder for the bundle."
        )
    if Path.cwd().is_relative_to(folder.resolve()):
        raise InputError(f"{folder}: this is the working directory. Name a folder inside it.")
    parent = next(path for path in folder.resolve().parents if path.exists())
    if not (parent.is_dir() and os.access(parent, os.W_OK)):
        raise InputError(f"{folder}: nothing can be written in {parent}. Name another place.")


def save_bundle(files: Mapping[str, bytes], folder: Path) -> None:
    """All or nothing. Files that the user added to an earlier bundle there are kept."""
    check_destination(folder)
    with replacing(folder) as draft:
        if (folder / MANIFEST).is_file():
            shutil.copytree(folder, draft, symlinks=True, dirs_exist_ok=True)
            earlier = {MANIFEST, *json.loads((folder / MANIFEST).read_bytes())["files"]}
            for path in list(draft.rglob("*")):
                if path.relative_to(draft).as_posix() in earlier and not path.is_dir():
                    path.unlink()
        write_files(files, draft)


def _is_empty_or_bundle(folder: Path) -> bool:
    try:
        stored = json.loads((folder / MANIFEST).read_bytes())
        return {"format_version", "cellsmith_version", "files"} <= set(stored)
    except (OSError, ValueError, TypeError):
        return not any(folder.iterdir())
