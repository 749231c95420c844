"""Writing files and folders so that an interruption leaves the previous ones whole."""

import hashlib
import shutil
import signal
import tempfile
import threading
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext
from io import BufferedIOBase
from pathlib import Path
from typing import cast

from cellsmith.common.errors import unwritable
from cellsmith.common.locations import Location, opened
from cellsmith.common.locks import locked


def sha256_of(location: Location) -> str:
    with opened(location) as file:
        return hashlib.file_digest(cast(BufferedIOBase, file), "sha256").hexdigest()


def write_files(files: Mapping[str, bytes], folder: Path) -> None:
    folder.mkdir(exist_ok=True)
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)


@contextmanager
def scratch_folder(files: Mapping[str, bytes] | None = None) -> Iterator[Path]:
    """A folder that holds these files, and is removed when the block ends."""
    with tempfile.TemporaryDirectory(prefix="cellsmith-") as name:
        write_files(files or {}, folder := Path(name))
        yield folder


@contextmanager
def replacing(target: Path) -> Iterator[Path]:
    """Yield a scratch path to write a file or a folder to. On success it replaces `target`."""
    target = target.resolve()
    stem = f".{target.name[:100]}.{uuid.uuid4().hex[:8]}"
    draft, retired = target.with_name(f"{stem}.draft"), target.with_name(f"{stem}.previous")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        yield draft
        with locked(target) if draft.is_dir() else nullcontext(), signals_deferred():
            _swap(draft, target, retired)
    except OSError as error:
        raise unwritable(target, error) from error
    finally:
        if draft.is_dir():
            shutil.rmtree(draft, ignore_errors=True)
        elif draft.exists():
            draft.unlink()


def _swap(draft: Path, target: Path, retired: Path) -> None:
    if not (draft.is_dir() and target.is_dir()):
        draft.replace(target)
        return
    # No portable call replaces one folder by another, so the old one steps aside first.
    target.rename(retired)
    try:
        draft.rename(target)
    except OSError:
        retired.rename(target)
        raise
    shutil.rmtree(retired, ignore_errors=True)


@contextmanager
def signals_deferred() -> Iterator[None]:
    """Hold Ctrl-C and `kill` back until the block has ended."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    caught: list[int] = []
    handlers = {
        number: signal.signal(number, lambda received, _: caught.append(received))
        for number in (signal.SIGINT, signal.SIGTERM)
    }
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        for received in caught:
            signal.raise_signal(received)
