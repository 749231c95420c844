"""Samples under repair, with the steps that a cell's log, a pack's and a trip's have in common.

Each kind of log has its own limits and its own evidence for the current's sign, and applies them
to a `Draft`, which keeps a finding for every change.
"""

from collections.abc import Callable, Collection, Hashable, Iterable
from typing import Any

import pandas as pd

from cellsmith.common.arrays import FloatArray
from cellsmith.logs.headers import TIME_ROLES
from cellsmith.logs.log import Finding, Repaired, UnreadableError, count_of
from cellsmith.logs.options import ReadOptions
from cellsmith.logs.tables.numbers import read_numbers
from cellsmith.logs.tables.table import Table
from cellsmith.logs.tables.times import Times, is_clock, read_times

# Limits that a pack's log and a trip share.
FEWEST_ROWS = 3
MOST_IMPOSSIBLE_SHARE = 0.05  # With more, the unit is wrong and not the readings.


class Draft:
    """Samples under repair, with findings. Their index stays each row's number in the file."""

    def __init__(self, findings: Iterable[Finding], samples: pd.DataFrame | None = None) -> None:
        self.findings = list(findings)
        self.samples = pd.DataFrame() if samples is None else samples

    def repaired(self, check: str, detail: str) -> None:
        self.findings.append(Finding("repaired", check, detail))

    def flag(self, check: str, detail: str) -> None:
        self.findings.append(Finding("flagged", check, detail))

    def parse(
        self, table: Table, options: ReadOptions, needed: Collection[str]
    ) -> tuple[dict[str, FloatArray], Times]:
        """A table's numbers by header, and its times. Those and `needed` must be readable."""
        found = table.found.columns
        clocks = {column.name for role in TIME_ROLES for column in found.get(role, ())}
        words = {name for name in clocks if is_clock(table.columns[name])}
        words |= {column.name for column in found.get("direction", ())}
        numeric = {name: cells for name, cells in table.columns.items() if name not in words}
        numbers = read_numbers(numeric, needed={*needed, *clocks})
        times = read_times(table, numbers, options)
        self.findings += times.findings
        return numbers, times

    def apply(self, step: Callable[..., Repaired], *arguments: Any) -> bool:
        """Run a repair on the samples, and tell whether it found anything."""
        self.samples, found = step(self.samples, *arguments)
        self.findings += found
        self.refuse_too_few()
        return bool(found)

    def refuse_too_few(self) -> None:
        if len(self.samples) < 2:
            raise UnreadableError("it has fewer than two usable rows. Export it again.")

    def drop(self, rows: pd.Series, check: str, fault: str) -> None:
        if count := int(rows.sum()):
            self.samples = self.samples[~rows]
            self.repaired(check, f"dropped {count_of(count, 'row')} {fault}")

    def drop_repeated_times(self, time: Hashable) -> None:
        repeated = self.samples[time].duplicated()
        self.drop(repeated, "repeated time", "with the time of the row before")

    def turn_current(self, current: Hashable) -> None:
        self.samples = self.samples.copy(deep=False)
        self.samples[current] = 0.0 - self.samples[current]  # A plain minus makes every rest -0.0.
        detail = "turned the current's sign, since positive current discharges in this file"
        self.repaired("sign", detail)
