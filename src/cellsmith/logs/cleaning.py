"""From what a reader found in a file to a checked log, whatever the format."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

import pandas as pd

from cellsmith.logs.checks import check
from cellsmith.logs.gaps import split_at_gaps
from cellsmith.logs.log import Finding, Log
from cellsmith.logs.options import ReadOptions
from cellsmith.logs.repairs import repair


@dataclass(frozen=True)
class Reading:
    """A file's rows in its own order, in the units that it states, with nothing repaired.

    `samples` has `SAMPLE_COLUMNS`, NaN where there is no number, and a range index. It may also
    have `run`, a number that goes up where another run or sheet begins, and `step_time_s`.
    """

    format: str
    samples: pd.DataFrame
    findings: tuple[Finding, ...] = ()
    understood: Mapping[str, str] = field(default_factory=dict)
    cell_voltages: pd.DataFrame | None = None
    # "format": the format or a direction column has given `current_a` the project's sign.
    # "unknown": it is as the file has it, and may be flipped or have no sign.
    sign_from: Literal["format", "unknown"] = "format"
    # Those of `SAMPLE_COLUMNS` whose unit the file does not state. They are as it has them.
    unstated_units: frozenset[str] = frozenset()


def clean(reading: Reading, max_interval_s: float, options: ReadOptions) -> Log:
    samples, repairs = repair(reading.samples)
    samples, gaps = split_at_gaps(samples, max_interval_s)
    findings = (*reading.findings, *repairs, *gaps, *check(samples))
    return Log(reading.format, samples, findings, reading.understood)
