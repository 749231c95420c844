"""Reads and writes the bundle's folder."""

import json
import os
import shutil
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from cellsmith.bundle.manifest import (
    MANIFEST,
    ONNX,
    REMEDY,
    WEIGHTS,
    Manifest,
    SharedManifest,
    SocManifest,
)
from cellsmith.common.errors import InputError
from cellsmith.common.files import replacing, write_files
from cellsmith.common.sealed import Stored, read_json

Kind = TypeVar("Kind", bound=SharedManifest)
TARGETS = ("voltage", "soc", "health")
UNKNOWN_TARGET = "It is damaged, or a newer version made it. Upgrade Cellsmith, or copy it again."


@dataclass(frozen=True)
class AnyBundle(Stored[SharedManifest]):
    pass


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
    """`kinds` has the targets that the caller can use. The model's other files must be whole."""
    path = folder / MANIFEST
    if not path.is_file():
        raise InputError(
            f"{folder}: this is no bundle, since it has no {MANIFEST}. Name the folder that "
            "`cellsmith train --out` or the export pipeline wrote."
        )
    stored = read_json(path, REMEDY)
    if not (isinstance(stored, dict) and "cellsmith_version" in stored):
        raise InputError(
            f"{folder}: this is not a Cellsmith bundle. Its {MANIFEST} is another program's."
        )
    if (target := stored.get("target", "not stated")) not in list(kinds):
        advice = "Train one with that --target." if target in TARGETS else UNKNOWN_TARGET
        raise InputError(
            f"{folder}: this bundle's target is {target}, and this needs {' or '.join(kinds)}. "
            + advice
        )
    manifest = kinds[target].from_file(path, stored, REMEDY)
    for file in (WEIGHTS, ONNX):  # Whichever of them the caller goes on to use.
        if file in manifest.files:
            AnyBundle(folder, manifest).read(file)
    return manifest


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
        has_keys = {"format_version", "cellsmith_version", "files"} <= set(stored)
        return has_keys and isinstance(stored["files"], dict)
    except (OSError, ValueError, TypeError):
        return not any(folder.iterdir())
