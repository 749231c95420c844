"""The files below a folder, wherever it lies."""

import os
import re
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from cellsmith.common.errors import InputError
from cellsmith.common.locations import Location, filesystem_of, is_url, joined

NOTE_SUFFIXES = (".md", ".pdf", ".png", ".jpg", ".html")
# A car's log may be named for its licence plate.
NOTE_NAME = re.compile(r"(?i)readme.*|licen[cs]e(?!.*plate).*")
PROSE_SUFFIXES = ("", ".txt", ".rst")
HIDDEN_PREFIXES = (".", "~$", "__MACOSX")  # The second is Excel's lock file.
# What `cellsmith train` leaves in the working directory, which may be the folder of logs.
RUN_RECORDS = ("mlruns", "mlflow.db")


@dataclass(frozen=True)
class Listing:
    """The locations of a folder's logs and CAN databases, by their path below it."""

    logs: dict[str, str]
    dbc: dict[str, str]


def list_files(folder: Location) -> Listing:
    names = sorted(_remote_names(str(folder)) if is_url(folder) else _local_names(Path(folder)))
    bundles = {name.parent for name in names if name.name == "weights.safetensors"}
    wanted = [n for n in names if not _is_passed_over(n) and bundles.isdisjoint(n.parents)]
    root = folder if is_url(folder) else Path(folder).absolute()
    files = {_as_text(name): joined(root, name.as_posix()) for name in wanted}
    dbc = {name: location for name, location in files.items() if name.lower().endswith(".dbc")}
    return Listing({name: location for name, location in files.items() if name not in dbc}, dbc)


def _local_names(folder: Path) -> list[PurePosixPath]:
    if not folder.is_dir():
        problem = "this is a file, not a folder" if folder.exists() else "there is no such folder"
        raise InputError(f"{folder}: {problem}. Name the folder that holds your logs.")
    # A broken link is listed too, so that the quality table tells of it.
    files = (path for path in folder.rglob("*") if path.is_file() or not path.exists())
    return [PurePosixPath(path.relative_to(folder).as_posix()) for path in files]


def _remote_names(folder: str) -> list[PurePosixPath]:
    try:
        filesystem, path = filesystem_of(folder)
        filesystem.invalidate_cache()
        is_folder, files = filesystem.isdir(path), filesystem.find(path)
    except InputError:
        raise
    except Exception as error:  # Each store's client has its own errors.
        raise InputError(
            f"{folder}: it cannot be listed ({error}). Check the address and your credentials."
        ) from error
    if not is_folder:
        raise InputError(f"{folder}: there is no such folder. Name the one that holds your logs.")
    return [PurePosixPath(file).relative_to(path.rstrip("/")) for file in files]


def is_note(name: PurePosixPath) -> bool:
    """Whether a file's name is that of a document or a picture."""
    suffix = name.suffix.lower()
    return suffix in NOTE_SUFFIXES or (
        suffix in PROSE_SUFFIXES and bool(NOTE_NAME.fullmatch(name.stem))
    )


def _is_passed_over(name: PurePosixPath) -> bool:
    return (
        is_note(name)
        or name.parts[0].startswith(RUN_RECORDS)
        or any(part.startswith(HIDDEN_PREFIXES) for part in name.parts)
    )


def _as_text(name: PurePosixPath) -> str:
    """A name that Parquet can store, even if the file system's is not valid UTF-8."""
    return os.fsencode(name.as_posix()).decode(errors="backslashreplace")
