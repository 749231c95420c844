"""A checked log, and the record of what was done to it."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import astuple, dataclass, field
from typing import Literal

import numpy as np
import pandas as pd

from cellsmith.common.arrays import BoolArray
from cellsmith.common.errors import InputError

SAMPLE_COLUMNS = (
    "time_s",  # From the first row. It may repeat, and never falls.
    "voltage_v",  # NaN where the reading was missing or impossible.
    "current_a",
    "temperature_c",  # All NaN if the file has none.
    "counter_ah",  # The cycler's own net charge, which may reset. All NaN if the file has none.
    "clock_s",  # Wall clock, in seconds since 1970. All NaN if the file has none.
    "other_clock_s",  # The same with day and month swapped, if the file does not tell them apart.
)


@dataclass(frozen=True)
class Finding:
    """One thing that was repaired, flagged or set aside, and why."""

    action: Literal["repaired", "flagged", "set aside"]
    check: str
    detail: str

    def __str__(self) -> str:
        return f"{self.action}: {self.detail}"


@dataclass(frozen=True)
class Run:
    """One of several tests in a file, each of which has a time of its own."""

    name: str  # Of its sheet, struct or member, or else such as "run2".
    first_row: int
    first_time_s: float = 0.0  # The file's own time in that row.


@dataclass(frozen=True)
class Log:
    """One file's samples: `SAMPLE_COLUMNS`, and `segment`, which goes up by one at each gap."""

    format: str
    samples: pd.DataFrame
    findings: tuple[Finding, ...]
    # What was understood, in words: for "time", "voltage" and so on the column and its unit, and
    # for "sign" what positive current does in the file.
    understood: Mapping[str, str] = field(default_factory=dict)
    # Of a pack: volts, with a column for each cell and the rows of `samples`.
    cell_voltages: pd.DataFrame | None = None
    first_time_s: float = 0.0  # The file's own time at the first sample, where `time_s` is 0.
    # Of a file with several. Each begins a segment, at the time at which the one before ends.
    runs: tuple[Run, ...] = ()
    unread: Mapping[str, str] = field(default_factory=dict)  # Why each other part is not read.


Repaired = tuple[pd.DataFrame, list[Finding]]


class UnreadableError(InputError):
    """A file cannot be used. The message has the cause and the fix; the reader adds the name."""


@contextmanager
def reading_of(file: object) -> Iterator[None]:
    """Whatever fails in the block becomes an `UnreadableError` that opens with the file's name."""
    try:
        yield
    except InputError as error:
        raise UnreadableError(f"{file}: {cause_of(error, file)}") from error
    except Exception as error:  # A damaged file can fail a parser in any way, and is just one file.
        raise UnreadableError(
            f"{file}: reading it failed unexpectedly ({type(error).__name__}: {error}). "
            "Export it again, or save it as CSV."
        ) from error


def cause_of(error: InputError, file: object) -> str:
    """The message without the file's name."""
    return str(error).removeprefix(f"{file}: ")


def findings_table(findings: Iterable[tuple[str, Finding]], subject: str) -> pd.DataFrame:
    """A row for each finding, with the name of its file or cell in the column `subject`."""
    rows = [(name, *astuple(finding)) for name, finding in findings]
    return pd.DataFrame(rows, columns=[subject, "action", "check", "detail"])


def count_of(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def first_row(samples: pd.DataFrame, where: BoolArray | int) -> str:
    """Names a position, or the first that a mask holds, by its row in the file."""
    position = where.argmax() if isinstance(where, np.ndarray) else where
    return f"data row {samples.index[position] + 1:,}"
