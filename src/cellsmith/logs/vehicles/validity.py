"""Validity flags: CAN signals that say whether another signal's value may be used.

Only a flag's value table tells which way round it is. foxBMS's `invalidFlag` is 1 when valid.
"""

import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from cellsmith.logs.vehicles.recording import Series, Signal

_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+")
_OF_VALIDITY = re.compile(r"(in)?(valid(ity|flag)?|vld)|qf|qual(ity|ifier)?")
_OF_ANY_FLAG = re.compile(r"flag|flg|bit|is|ok|stat(us|e)?|sts?|err(or)?|fault|[qv]|mv|ma?|a|c")
_UNUSABLE = re.compile(
    r"\b(in ?valid|not ?(valid|avail\w*|ok|ready|plausible)|unavailable|implausible|s?na|nok"
    r"|ung\w+ltig|nicht g\w+ltig)\b"
)
_VALID = re.compile(r"\b(valid|g\w+ltig)\b")
_SOUND = re.compile(r"\b(ok|good|normal|no (error|fault|failure))\b")
_FAULTY = re.compile(r"\b(err(or)?|fault\w*|fail\w*|bad|init\w*|unknown|undefined|no data)\b")


def with_flags_applied(fields: Sequence[tuple[Signal, Any]]) -> list[Signal]:
    """The signals, NaN wherever their flags say so, and without the flags themselves.

    Each comes with cantools' definition of it. A flag has the name of its signal, or of a set of
    numbered ones, with a word such as `Valid` or `Status`.
    """
    flags: dict[tuple[str | None, str], list[tuple[Signal, dict[int, bool]]]] = defaultdict(list)
    measured = []
    for signal, field in fields:
        words = _words(signal.name)
        by_name = any(map(_OF_VALIDITY.fullmatch, words))
        is_small = field.length <= 8 and not signal.unit and (field.scale, field.offset) == (1, 0)
        named = by_name or any(map(_OF_ANY_FLAG.fullmatch, words))
        usable = _usable_codes(field.choices or {}, words) if is_small and named else {}
        if is_small and (by_name or usable):
            flags[signal.bus, _stem(words)].append((signal, usable))
        else:
            measured.append(signal)

    def checked(signal: Signal) -> Signal:
        stem = _stem(_words(signal.name))
        own, shared = (flags.get((signal.bus, s), []) for s in (stem, re.sub(r"_\d+$", "", stem)))
        # Modules may each send the same names, so another message's flag must be the only one.
        beside = [pair for pair in own or shared if pair[0].source == signal.source]
        for flag, usable in beside or (own if len(own) == 1 else []):
            if usable:
                signal = replace(signal, load=partial(_masked, signal.load, flag.load, usable))
            else:
                signal = replace(signal, unread_flag=flag.name)
        return signal

    return list(map(checked, measured))


def _words(text: str) -> list[str]:
    return [word.lower() for word in _WORD.findall(text)]


def _stem(words: Sequence[str]) -> str:
    """A name without the words of a flag or a unit, which a signal and its flag have in common."""
    kept = (w for w in words if not _OF_VALIDITY.fullmatch(w) and not _OF_ANY_FLAG.fullmatch(w))
    return "".join(f"_{int(w)}" if w.isdigit() else w.removesuffix("s") for w in kept)


def _usable_codes(table: dict[int, Any], name: Sequence[str]) -> dict[int, bool]:
    """Whether each code of a value table lets the value be used. Empty if it does not say."""
    texts = {code: " ".join(re.split(r"[\W_]+", str(text).lower())) for code, text in table.items()}
    by_name = any(map(_OF_VALIDITY.fullmatch, name))
    if by_name and set(texts.values()) in ({"true", "false"}, {"yes", "no"}):
        negated = any(word.startswith(("invalid", "invld")) for word in name)
        return {code: (text in ("true", "yes")) != negated for code, text in texts.items()}
    # An overvoltage is a fault too, and its measurement is a true one.
    of_validity = by_name or any(map(_VALID.search, texts.values()))
    usable = {
        code: not _UNUSABLE.search(text)
        and not (of_validity and _FAULTY.search(text) and not _SOUND.search(text))
        for code, text in texts.items()
    }
    return usable if not all(usable.values()) or any(map(_VALID.search, texts.values())) else {}


def _masked(
    load: Callable[[], Series], load_flag: Callable[..., Series], usable: dict[int, bool]
) -> Series:
    series, flag = load(), load_flag(raw=True)
    if any(usable.values()):
        valid = np.isin(flag.values, [code for code in usable if usable[code]])
    else:
        valid = ~np.isin(flag.values, list(usable))
    if not np.array_equal(flag.time_s, series.time_s):  # In other frames, it stands until its next.
        valid = np.r_[True, valid][np.searchsorted(flag.time_s, series.time_s, side="right")]
    return Series(series.time_s, np.where(valid, series.values, np.nan))
