"""The name that a model's C files and symbols begin with."""

import hashlib
import re

from cellsmith.common.errors import InputError

# With the longest suffix, symbols stay distinct in the 31 characters that C99 promises.
LONGEST_NAME = 19
_NAME = re.compile(rf"[A-Za-z][A-Za-z0-9_]{{0,{LONGEST_NAME - 1}}}")
# On the include path, a header with one of these names would hide the system's.
_SYSTEM_HEADERS = frozenset(
    "assert complex ctype endian errno features fenv float inttypes iso646 limits locale math "  # noqa: SIM905
    "setjmp signal stdarg stdbool stddef stdint stdio stdlib string strings tgmath time wchar "
    "wctype alloca unistd".split()
)


def checked_name(name: str) -> str:
    if not _NAME.fullmatch(name) or "__" in f"{name}_":
        raise InputError(
            f"The name {name!r} cannot begin a C symbol. Use a letter and then up to "
            f"{LONGEST_NAME - 1} letters, digits or single inner underscores, such as hg2_cold."
        )
    if name.lower() in _SYSTEM_HEADERS:
        raise InputError(f"{name}.h would hide a system header. Choose another name, such as cell.")
    return name


def identity(*parts: str | bytes) -> str:
    """Eight hex digits that change with any of the parts."""
    content = b"".join(part.encode() if isinstance(part, str) else part for part in parts)
    return hashlib.sha256(content).hexdigest()[:8].upper()


def model_id_of(source: str) -> str | None:
    """As a model's header defines it, and as its source demands it."""
    found = re.search(r"_MODEL_ID\s+(?:!=\s+)?0x([0-9A-Fa-f]{8})u", source)
    return found[1] if found else None


def tracking_stem(name: str) -> str:
    return f"tracking/{name}_tracking"


def power_stem(name: str) -> str:
    return f"power/{name}_power"


def c_stems(name: str, tracking: bool) -> list[str]:
    """The headers and sources to build, below the `c/` folder and without their suffixes."""
    return [name, tracking_stem(name)] if tracking else [name]
