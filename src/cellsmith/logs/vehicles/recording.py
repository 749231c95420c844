"""What MDF files and decoded CAN logs have in common: named signals, each at its own times."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from cellsmith.common.arrays import FloatArray, IntArray
from cellsmith.logs.log import Finding

# Loggers write frames a little out of order. A longer step back is a clock that was set.
MAX_DISORDER_S = 1.0


@dataclass(frozen=True)
class Series:
    time_s: FloatArray  # Never falls.
    values: FloatArray  # In the signal's unit. NaN where the sender marked it as not valid.


@dataclass(frozen=True, eq=False)
class Signal:
    """A named signal. A file has thousands and a few are needed, so only `load` decodes it."""

    name: str
    unit: str
    source: str  # Its CAN message or channel group.
    load: Callable[[], Series]
    bus: str | None = None  # Of a signal decoded from frames.
    unread_flag: str = ""  # Its validity flag, if no value table says what that means.
    label: str = ""  # The shortest of `spellings` that no other signal has.

    @property
    def spellings(self) -> tuple[str, ...]:
        in_source = f"{self.source}.{self.name}"
        on_bus = () if self.bus is None else (f"{self.bus}:{in_source}",)
        return (self.name, in_source, *on_bus)


def labelled(signals: Sequence[Signal]) -> list[Signal]:
    uses = Counter(spelling for signal in signals for spelling in signal.spellings)
    return [
        replace(signal, label=min(signal.spellings, key=uses.__getitem__)) for signal in signals
    ]


@dataclass(frozen=True)
class Runs:
    """Where a logger's clock went back. The runs are laid end to end on one time line."""

    starts_s: FloatArray = field(default_factory=lambda: np.empty(0))  # Of all but the first.
    shifts_s: FloatArray = field(default_factory=lambda: np.zeros(1))  # Added to each run's times.

    @classmethod
    def laid_out(cls, logged_s: FloatArray) -> tuple["Runs", FloatArray]:
        """The runs of times in a file's order, and those times on the one line."""
        firsts = np.flatnonzero(np.diff(logged_s) < -MAX_DISORDER_S) + 1
        if len(firsts) == 0:
            return cls(), logged_s
        edges = np.r_[0, firsts]
        earliest_s = np.minimum.reduceat(logged_s, edges)
        latest_s = np.maximum.reduceat(logged_s, edges)
        shifts_s = np.r_[0.0, np.cumsum(latest_s[:-1] - earliest_s[1:] + MAX_DISORDER_S)]
        time_s = logged_s + np.repeat(shifts_s, np.diff(np.r_[edges, len(logged_s)]))
        return cls((earliest_s + shifts_s)[1:], shifts_s), time_s

    def at(self, time_s: FloatArray) -> IntArray:
        return np.searchsorted(self.starts_s, time_s, side="right")


@dataclass(frozen=True)
class Recording:
    format: str
    signals: Sequence[Signal]
    start_clock_s: float  # The wall clock at time zero, or NaN.
    findings: Sequence[Finding] = ()
    runs: Runs = field(default_factory=Runs)


def listed(names: Sequence[str], most: int = 12) -> str:
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest
