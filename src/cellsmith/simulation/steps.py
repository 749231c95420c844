"""The steps that a cycler's schedule is made of. Positive current charges."""

from dataclasses import dataclass

from cellsmith.common.arrays import FloatArray


@dataclass(frozen=True)
class ConstantCurrent:
    """Ends after `duration_s` or at a voltage limit, whichever comes first. 0 A is a rest."""

    current_a: float
    duration_s: float
    log_period_s: float


@dataclass(frozen=True)
class Taper:
    """Holds the upper voltage limit until the current has fallen to `end_current_a`."""

    end_current_a: float
    log_period_s: float


@dataclass(frozen=True, eq=False)
class CurrentProfile:
    """One current a second, joined by straight lines. Ends early at the lower voltage limit."""

    current_a: FloatArray
    log_period_s: float = 1.0


Step = ConstantCurrent | Taper | CurrentProfile


def rest(duration_s: float, log_period_s: float) -> ConstantCurrent:
    return ConstantCurrent(0.0, duration_s, log_period_s)
