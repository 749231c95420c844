"""Reads every log below a folder, and keeps account of each file."""

import os
from dataclasses import asdict, dataclass
from pathlib import Path

import pandas as pd
from pydantic import PositiveFloat
from tqdm import tqdm

from cellsmith.common.errors import InputError
from cellsmith.common.files import sha256_of
from cellsmith.common.records import Record
from cellsmith.logs.gaps import DEFAULT_MAX_INTERVAL_S
from cellsmith.logs.log import Finding, Log, UnreadableError
from cellsmith.logs.peers import compare_with_peers, copy_originals
from cellsmith.logs.reading import read_log
from cellsmith.logs.summary import summarise

NOTE_SUFFIXES = (".md", ".pdf", ".png", ".jpg", ".html")
NOTE_PREFIXES = ("readme", "license", "licence")
QUALITY_COLUMNS = ["file", "action", "check", "detail"]


class IngestionSettings(Record):
    max_interval_s: PositiveFloat = DEFAULT_MAX_INTERVAL_S


@dataclass(frozen=True)
class Folder:
    """Logs are named by their path below the folder."""

    logs: dict[str, pd.DataFrame]
    files: pd.DataFrame  # A row a file: whether it is used, its hash and its summary.
    quality: pd.DataFrame  # A row a finding, with `QUALITY_COLUMNS`.


def read_folder(folder: Path, settings: IngestionSettings) -> Folder:
    """A bad file is set aside with its reason. Only a folder with no good one is an error."""
    # Pandera is slow to import, and whoever needs only the settings should not wait for it.
    from cellsmith.logs.schema import refuse_off_schema

    paths = _list_files(folder)
    logs: dict[str, Log] = {}
    findings: list[tuple[str, Finding]] = []
    for name, path in tqdm(paths.items(), desc="Reading logs", unit="file", disable=None):
        try:
            log = read_log(path, max_interval_s=settings.max_interval_s)
            refuse_off_schema(log.samples)
        except UnreadableError as error:
            cause = str(error).removeprefix(f"{path}: ")
            findings.append((name, Finding("set aside", "unreadable", cause)))
        else:
            logs[name] = log
            findings += [(name, finding) for finding in log.findings]
    summaries = {name: summarise(log) for name, log in logs.items()}
    if logs:
        findings += compare_with_peers(logs, summaries)

    set_aside = {name: found.detail for name, found in findings if found.action == "set aside"}
    used = {name: log.samples for name, log in logs.items() if name not in set_aside}
    if not used:
        causes = "".join(f"\n  {name}: {cause}" for name, cause in list(set_aside.items())[:10])
        raise InputError(f"{folder}: none of its files is a usable log.{causes}")
    originals = copy_originals(logs)
    files = pd.DataFrame(
        {
            "file": name,
            "used": name in used,
            "copy_of": originals.get(name),
            "sha256": sha256_of(path) if name in logs else None,
            **(asdict(summaries[name]) if name in logs else {}),
        }
        for name, path in paths.items()
    )
    quality = pd.DataFrame(
        [{"file": name, **asdict(finding)} for name, finding in findings], columns=QUALITY_COLUMNS
    )
    return Folder(used, files, quality.sort_values("file", kind="stable", ignore_index=True))


def _list_files(folder: Path) -> dict[str, Path]:
    if not folder.is_dir():
        problem = "this is a file, not a folder" if folder.exists() else "there is no such folder"
        raise InputError(f"{folder}: {problem}. Name the folder that holds your logs.")
    # A broken link is listed too, so that the quality table tells of it.
    files = (path for path in folder.rglob("*") if path.is_file() or not path.exists())
    names = sorted(path.relative_to(folder) for path in files)
    paths = {_as_text(name): folder / name for name in names if not _is_note_or_hidden(name)}
    if not paths:
        raise InputError(
            f"{folder}: the folder has no logs. Put cycler exports or Battery Data Format "
            "CSV files in it, or name another folder."
        )
    return paths


def _is_note_or_hidden(name: Path) -> bool:
    return (
        name.suffix.lower() in NOTE_SUFFIXES
        or name.name.lower().startswith(NOTE_PREFIXES)
        or any(part.startswith(".") for part in name.parts)
    )


def _as_text(name: Path) -> str:
    """A name that Parquet can store, even if the file system's is not valid UTF-8."""
    return os.fsencode(name.as_posix()).decode(errors="backslashreplace")
