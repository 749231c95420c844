"""Reads and writes the bundle's folder."""

import hashlib
import json
import os
import shutil
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from pkgutil import resolve_name
from typing import TypeVar

from cellsmith.bundle.manifest import (
    EARLIER_FOLDER,
    MANIFEST,
    ONNX,
    REMEDY,
    WEIGHTS,
    SharedManifest,
)
from cellsmith.bundle.targets import LOG_TARGETS, TARGETS, LogTarget, target_named
from cellsmith.common.errors import InputError
from cellsmith.common.files import replacing, write_files
from cellsmith.common.sealed import SEAL, Stored, read_json

Kind = TypeVar("Kind", bound=SharedManifest, covariant=True)


@dataclass(frozen=True)
class Bundle(Stored[Kind]):
    """A bundle of any target. Its weights and ONNX are checked as it is opened, and then kept."""

    may_be_edited: bool = False  # Nothing shows that its C and ONNX fit its manifest.
    _checked: dict[str, bytes] = field(default_factory=dict, repr=False)

    def __post_init__(self) -> None:
        held = (file for file in (WEIGHTS, ONNX) if file in self.manifest.files)
        self._checked.update({file: self.read(file) for file in held})

    @property
    def target(self) -> LogTarget:
        """The declaration of how its model is run on logs, which a health bundle does not have."""
        return resolve_name(LOG_TARGETS[self.manifest.target])

    def read(self, file: str) -> bytes:
        return self._checked.get(file) or super().read(file)


def open_any_bundle(folder: Path) -> Bundle:
    """Open a bundle of any target that is run on logs."""
    return open_bundle(folder, *LOG_TARGETS)


def open_bundle(folder: Path, target: str = "voltage", *others: str) -> Bundle:
    """Open a bundle, which must have one of these targets."""
    path, wanted = folder / MANIFEST, (target, *others)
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
    if (found := stored.get("target", "not stated")) not in wanted:
        advice = "It is damaged, or a newer version made it. Upgrade Cellsmith, or copy it again."
        if found in list(TARGETS):  # A damaged value may not be hashable.
            advice = f"Train one with --target {' or '.join(wanted)}."
        raise InputError(
            f"{folder}: this bundle's target is {found}, and this needs a {' or '.join(wanted)} "
            f"model. {advice}"
        )
    manifest = target_named(found).manifest.from_file(path, stored, REMEDY)
    if manifest.built_from is None:  # Release 0.1.0 stored none.
        return Bundle(folder, manifest, may_be_edited=SEAL not in stored)
    for name, sha256 in manifest.built_in_hashes(stored).items():
        if manifest.built_from.get(name) != sha256:
            raise InputError(
                f"{path}: its '{name}' has been edited, but the exported code still holds the old "
                "values. Undo the edit, or train it again."
            )
    return Bundle(folder, manifest)


def check_destination(folder: Path) -> None:
    """Refuse a place where no bundle can be written, or where one would destroy other files."""
    real = folder.resolve()
    if real.exists() and not (real.is_dir() and _is_empty_or_bundle(real)):
        raise InputError(
            f"{folder}: this exists and is not a bundle, so it will not be replaced. "
            "Name a new folder for the bundle."
        )
    if Path.cwd().is_relative_to(real):
        raise InputError(f"{folder}: this is the working directory. Name a folder inside it.")
    parent = next(path for path in real.parents if path.exists())
    if not (parent.is_dir() and os.access(parent, os.W_OK)):
        raise InputError(f"{folder}: nothing can be written in {parent}. Name another place.")


def save_bundle(files: Mapping[str, bytes], folder: Path) -> None:
    """Write a bundle whole or not at all. Files that the user added to an earlier one stay.

    So does the earlier one itself, in a subfolder, if it is what the new one started from.
    """
    check_destination(folder)
    folder = folder.resolve()
    with replacing(folder) as draft:
        if (folder / MANIFEST).is_file():
            shutil.copytree(folder, draft, symlinks=True, dirs_exist_ok=True)
            earlier = {MANIFEST, *json.loads((folder / MANIFEST).read_bytes())["files"]}
            kept = _place_to_keep(folder, files)
            for path in list(draft.rglob("*")):
                if path.relative_to(draft).as_posix() in earlier and not path.is_dir():
                    if kept:
                        write_files({f"{kept}/{path.relative_to(draft)}": path.read_bytes()}, draft)
                    path.unlink()
        write_files(files, draft)


def _place_to_keep(folder: Path, files: Mapping[str, bytes]) -> str | None:
    sha256 = hashlib.sha256((folder / MANIFEST).read_bytes()).hexdigest()
    started_from = json.loads(files[MANIFEST]).get("started_from") or {}
    return f"{EARLIER_FOLDER}/{sha256[:8]}" if started_from.get("sha256") == sha256 else None


def _is_empty_or_bundle(folder: Path) -> bool:
    try:
        stored = json.loads((folder / MANIFEST).read_bytes())
        has_keys = {"format_version", "cellsmith_version", "files"} <= set(stored)
        return has_keys and isinstance(stored["files"], dict)
    except (OSError, ValueError, TypeError):
        return not any(folder.iterdir())
