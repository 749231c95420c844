"""A bundle's C is used as it lies, so that an edit can be tried. Damage is told from an edit."""

import logging
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from cellsmith.bundle.manifest import C_FOLDER, REMEDY
from cellsmith.bundle.storage import Bundle
from cellsmith.common.errors import InputError
from cellsmith.common.files import scratch_folder
from cellsmith.embedded.names import c_stems, checked_name, model_id_of

COMMENT = re.compile(r"/\*.*?\*/|//[^\n]*", re.DOTALL)
# A whole file has as many of the one as of the other.
PAIRS = ((r"(?m)^\s*#\s*if", r"(?m)^\s*#\s*endif"), (r"\{", r"\}"))

logger = logging.getLogger(__name__)


def c_folder(
    bundle: Bundle, tracking: bool = False, variant: str = "", others: Iterable[str] = ()
) -> Path:
    """The bundle's folder of C, once the files that are to be built have been found whole.

    `variant` is a subfolder. `others` are more files to be built, which no one model owns.
    """
    name = checked_name(bundle.manifest.name)
    own = [f"{stem}{suffix}" for stem in c_stems(name, tracking) for suffix in (".h", ".c")]
    if variant:
        own.append(f"{variant}/{name}.c")
        if f"{C_FOLDER}/{own[-1]}" not in bundle.manifest.files:
            raise InputError(
                f"{bundle.folder}: it has no {variant} C. See its c folder for those it has."
            )
    for file in own:
        _check(bundle, f"{C_FOLDER}/{file}", bundle.manifest.c_id)
    for file in others:
        if f"{C_FOLDER}/{file}" not in bundle.manifest.files:
            raise InputError(f"{bundle.folder}: it has no {C_FOLDER}/{file}. Export it again.")
        _check(bundle, f"{C_FOLDER}/{file}", None)
    return bundle.folder / C_FOLDER


@contextmanager
def c_on_disk(code: Mapping[str, bytes]) -> Iterator[Path]:
    """The `c/` folder of files that are not in a bundle yet."""
    with scratch_folder(code) as folder:
        yield folder / C_FOLDER


def _check(bundle: Bundle, file: str, c_id: str | None) -> None:
    """The model's identity closes each of its sources, so one that was cut short has lost it."""
    path = bundle.folder / file
    try:
        bundle.read(file)
    except InputError as error:
        if isinstance(error.__cause__, OSError):
            raise
        code = COMMENT.sub("", path.read_text(errors="replace"))
        if not _is_whole(code) or (c_id and model_id_of(code) != c_id):
            raise InputError(f"{path}: it is cut short, or is another model's. {REMEDY}") from None
        logger.warning("%s has been edited since it was checked.", path)


def _is_whole(code: str) -> bool:
    paired = all(len(re.findall(a, code)) == len(re.findall(b, code)) for a, b in PAIRS)
    return paired and "/*" not in code and bool(code.strip())
