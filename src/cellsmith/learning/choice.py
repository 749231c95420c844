"""What the voltage and SOC tournaments share: the choice of the candidate to export."""

import logging
from collections.abc import Collection, Iterable, Mapping
from typing import NamedTuple, Protocol

import numpy as np

from cellsmith.common.errors import InputError, suggest

TIE_SHARE = 0.03  # Another seed moves a net's error by about this much.

logger = logging.getLogger(__name__)


class Standing(NamedTuple):
    """What a fitted candidate is chosen by. Test errors have no say."""

    constant_bytes: int
    validation_error: float
    passed_over: bool = False  # It is chosen only if all are.
    why_no_c: str | None = None  # It is never chosen.
    structure: int = 0  # Of two that validation cannot tell apart, the higher is chosen.
    stretch_errors: tuple[float, ...] = ()  # The validation error over equal stretches of time.
    tie_share: float = TIE_SHARE  # An error within this share of the best always ties.

    def ties_with(self, best: "Standing") -> bool:
        """Whether it is within one standard error of the best, stretch for stretch, or near it."""
        count = len(self.stretch_errors)
        if self.passed_over != best.passed_over or not 1 < count == len(best.stretch_errors):
            return False
        differences = np.subtract(self.stretch_errors, best.stretch_errors)
        margin = max(differences.std(ddof=1) / count**0.5, self.tie_share * best.validation_error)
        return bool(self.validation_error - best.validation_error <= margin)


class FittedCandidate(Protocol):
    @property
    def standing(self) -> Standing: ...


def require_configured(
    names: Iterable[str], named_in: str, candidates: Collection[str], group: str
) -> None:
    for name in names:
        if name not in candidates:
            raise InputError(
                f"{named_in} names '{name}', which is not in {group}.candidates. "
                f"{suggest(name, candidates)}"
            )


def eligible(sizes_bytes: Mapping[str, int], budget_bytes: int, named: str | None) -> list[str]:
    """The candidates that may be exported: the named one, or all that are within the budget."""
    if named is not None and named not in sizes_bytes:
        raise InputError(f"'{named}' is not a trained candidate. {suggest(named, sizes_bytes)}")
    names = list(sizes_bytes) if named is None else [named]
    if within := [name for name in names if sizes_bytes[name] <= budget_bytes]:
        return within
    name = min(names, key=lambda name: sizes_bytes[name])
    raise InputError(
        f"The {'smallest ' if named is None else ''}model '{name}' needs {sizes_bytes[name]:,} "
        f"bytes, which is {sizes_bytes[name] - budget_bytes:,} over the budget of "
        f"{budget_bytes:,}. Raise budget_bytes (--budget-bytes), or choose a smaller shape, fewer "
        "features or fewer resampling.ocv_points."
    )


def _ranked(standings: Mapping[str, Standing]) -> list[str]:
    """By validation error, but led by the most structured of those that tie with the best."""
    names = sorted(
        standings, key=lambda n: (standings[n].passed_over, standings[n].validation_error)
    )
    tied = [names[0], *(n for n in names[1:] if standings[n].ties_with(standings[names[0]]))]
    return list(dict.fromkeys([max(tied, key=lambda name: standings[name].structure), *names]))


def choose(fitted: Mapping[str, FittedCandidate], budget_bytes: int, named: str | None) -> str:
    """The candidate to export. A better one that has no C is named in a warning."""
    standings = {name: one.standing for name, one in fitted.items()}
    names = eligible({n: one.constant_bytes for n, one in standings.items()}, budget_bytes, named)
    without_c: list[str] = []
    for name in _ranked({name: standings[name] for name in names}):
        if (why := standings[name].why_no_c) is None:
            for sentence in without_c:
                logger.warning("%s It did better in validation than '%s'.", sentence, name)
            return name
        without_c.append(f"'{name}' cannot be exported, since {why}.")
    raise InputError(f"{without_c[0]} Choose or train another candidate.")
