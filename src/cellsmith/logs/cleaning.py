"""Turns what a reader found in a file into a checked log, whatever the format.

Repairs are made on a `Draft`, which keeps a finding for every change. A pack's log and a trip use
one too, each with its own limits and its own evidence for the current's sign.
"""

import re
from collections.abc import Callable, Collection, Hashable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
import pandas as pd

from cellsmith.common.arrays import FloatArray
from cellsmith.logs import repairs, scales, timeline
from cellsmith.logs.charge import Comparison, compare, compare_with_counter, interval_charge_ah
from cellsmith.logs.frozen import blank_frozen_voltages
from cellsmith.logs.gaps import split_at_gaps
from cellsmith.logs.headers import TIME_ROLES
from cellsmith.logs.log import (
    SAMPLE_COLUMNS,
    Finding,
    Log,
    Repaired,
    Run,
    UnreadableError,
    count_of,
)
from cellsmith.logs.options import ReadOptions
from cellsmith.logs.sign import Claim, settle_sign
from cellsmith.logs.tables.numbers import read_numbers
from cellsmith.logs.tables.table import Table
from cellsmith.logs.tables.times import Times, is_clock, read_times
from cellsmith.logs.units import unit_of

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
        self.findings += scales.unpack_dates(numbers, table.found)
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

    def compare_cell_count(self, count: int, series: int | None) -> None:
        if series and series != count:
            detail = f"it has {count:,} cell voltages, not the {series:,} of --series"
            self.flag("cell count", f"{detail}; each is read as one cell's")

    def turn_current(self, current: Hashable) -> None:
        self.samples = self.samples.copy(deep=False)
        self.samples[current] = 0.0 - self.samples[current]  # A plain minus makes every rest -0.0.
        detail = "turned the current's sign, since positive current discharges in this file"
        self.repaired("sign", detail)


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
    # Its signals come at their own rates, so the temperature may simply not have come yet.
    held_forward: bool = False
    run_names: tuple[str, ...] = ()  # Of the sheet, struct or member, for each value of `run`.


def clean(reading: Reading, max_interval_s: float, options: ReadOptions) -> Log:
    """Correct what the evidence settles, with a finding for each, and refuse what it does not."""
    draft = Draft(reading.findings, reading.samples)
    draft.refuse_too_few()
    cells = _clean_cells(draft, reading.cell_voltages)
    draft.apply(timeline.time_from_step_time)
    if cells is None and not reading.held_forward:
        draft.apply(timeline.join_separate_rows)
    understood = dict(reading.understood)
    is_named = "voltage" in options.columns and not options.cell
    if options.series and (cells is None or is_named):
        draft.apply(scales.divide_among_cells, options.series, is_named)
        if "voltage" in understood:
            understood["voltage"] += f", over {count_of(options.series, 'cell')} in series"
    elif cells is not None:
        draft.compare_cell_count(len(cells.columns), options.series)
    draft.apply(repairs.drop_incomplete_rows)
    draft.apply(repairs.drop_current_codes)
    draft.apply(repairs.bridge_junk_bursts)
    draft.apply(repairs.drop_current_spikes)
    draft.apply(timeline.put_time_in_order)
    written_span = np.ptp(draft.samples["time_s"]) or 1.0  # A log with no span is refused below.
    counter = _settle_units(draft, reading.unstated_units, options)
    own_time_s = reading.samples["time_s"] * (np.ptp(draft.samples["time_s"]) / written_span)
    draft.apply(repairs.drop_impossible_currents)
    if reading.held_forward:
        draft.apply(repairs.drop_rows_before_temperature)
    first_time_s = float(draft.samples["time_s"].iloc[0])
    draft.apply(timeline.start_at_zero)
    draft.apply(repairs.blank_impossible_voltages)
    draft.apply(repairs.hold_missing_temperatures)
    runs = _runs(draft.samples, reading.run_names, own_time_s)
    draft.apply(split_at_gaps, max_interval_s)
    draft.apply(blank_frozen_voltages)
    draft.apply(repairs.flag_wrapped_current)
    sign = _settle_sign(draft, reading, options, counter)
    _compare_charge(draft, options.rated_capacity_ah)

    if cells is not None:
        cells = cells.loc[draft.samples.index].reset_index(drop=True)
    samples = draft.samples[[*SAMPLE_COLUMNS, "segment"]].reset_index(drop=True)
    understood["sign"] = sign
    for finding in draft.findings:
        if (quantity := finding.check.removesuffix(" unit")) in reading.understood:
            understood[quantity] += f"; {finding.detail.partition(':')[0]}"
    return Log(
        reading.format, samples, tuple(draft.findings), understood, cells, first_time_s, runs
    )


def _runs(samples: pd.DataFrame, names: tuple[str, ...], own_time_s: pd.Series) -> tuple[Run, ...]:
    rows = [0, *(np.flatnonzero(samples["restart"].iloc[1:]) + 1).tolist()]
    numbers = samples["run"].iloc[rows] if len(names) > 1 else [0] * len(rows)
    names = names or ("",)
    return tuple(
        Run(names[int(number)], row, float(own_time_s[samples.index[row]]))
        for number, row in zip(numbers, rows, strict=True)
    )


def _clean_cells(draft: Draft, written: pd.DataFrame | None) -> pd.DataFrame | None:
    """Repair a pack's cell voltages, so that a placeholder in one does not move their mean."""
    if written is None or written.columns.empty:
        return None
    cells = written = written.set_axis(draft.samples.index)
    if (factor := scales.voltage_factor(written.to_numpy(float))) != 1:
        cells = written * factor
        draft.findings.append(scales.voltage_unit_finding(factor, "cell voltage"))
    cells, found = repairs.blank_impossible_cells(cells)
    draft.findings += found
    if found:
        voltage_v = draft.samples["voltage_v"]
        is_mean = np.isclose(voltage_v, written.mean(axis=1), 1e-6) | voltage_v.isna()
        if is_mean.all() and voltage_v.notna().any():
            draft.samples = draft.samples.assign(voltage_v=cells.mean(axis=1) / factor)
        if cells.isna().all(axis=None) and draft.samples["voltage_v"].isna().all():
            raise UnreadableError(
                "none of its cell voltages is possible. Name another with --column voltage=HEADER."
            )
    return cells


def _settle_units(draft: Draft, unstated: frozenset[str], options: ReadOptions) -> Comparison:
    rated_ah = options.rated_capacity_ah
    given = {
        quantity
        for quantity, text in options.columns.items()
        if (added := re.search(r"\[([^\[]*)\]\s*$", text)) and unit_of(added[1])
    }

    def settle(quantities: set[str], step: Callable[..., Repaired], *arguments: Any) -> bool:
        return draft.apply(_unless_given, given & quantities, step, *arguments)

    draft.apply(scales.settle_voltage_unit)
    settle({"temperature"}, scales.settle_temperature_unit, unstated)
    counter, rate = compare(draft.samples), scales.clock_rate(draft.samples)
    if settle({"time"}, scales.settle_time_unit, rate, counter, unstated):
        counter = compare(draft.samples)
    evidence = counter, unstated, rated_ah, rate is not None
    if settle({"time", "current", "counter"}, scales.settle_against_counter, *evidence):
        counter = compare(draft.samples)
    settle({"current"}, scales.settle_current_unit, unstated, rated_ah, counter.ratio is not None)
    if rate is None and counter.ratio is None:
        draft.apply(scales.flag_time_scale, unstated)
    return counter


def _unless_given(
    samples: pd.DataFrame, given: Collection[str], step: Callable[..., Repaired], *arguments: Any
) -> Repaired:
    """Settle a unit. Where the user has given it, the evidence against it is only a warning."""
    try:
        settled, findings = step(samples, *arguments)
    except UnreadableError as error:
        if not given:
            raise
        doubt = str(error).partition(". ")[0]
    else:
        against = [f.detail for f in findings if f.check.removesuffix(" unit") in given]
        if not against:
            return settled, findings
        doubt = f"the data would {against[0]}"
    return samples, [Finding("flagged", "doubtful unit", f"kept the unit as given, though {doubt}")]


def _settle_sign(draft: Draft, reading: Reading, options: ReadOptions, counter: Comparison) -> str:
    """Settle the sign, and say what positive current does in the file and how that is known."""
    claim: Claim = "user" if options.positive_current else reading.sign_from
    discharges = options.positive_current == "discharges"
    if discharges and reading.sign_from == "unknown":
        draft.samples = draft.samples.assign(current_a=0.0 - draft.samples["current_a"])
        counter = compare(draft.samples)
    signed = settle_sign(draft.samples, claim, counter)
    draft.samples = signed.samples
    draft.findings += signed.findings
    if any(finding.check == "unsigned current" for finding in signed.findings):
        return "the current has none; the Ah counter gives the direction"
    said = reading.understood.get("sign")
    if said and reading.sign_from == "format":
        if not signed.flipped:
            return said
        if not said.startswith("positive current charges"):
            return f"{said}; reversed, as {signed.witness} shows"
    source = {"user": "as given", "format": "as the format has it", "unknown": "as assumed"}[claim]
    does = "discharges" if discharges != signed.flipped else "charges"
    return f"positive current {does}, {f'as {signed.witness} shows' if signed.witness else source}"


def _compare_charge(draft: Draft, rated_ah: float | None) -> None:
    samples = draft.samples
    has_counter = samples["counter_ah"].notna().any()
    if has_counter or rated_ah:
        charge_ah = interval_charge_ah(samples)
        draft.findings += scales.compare_with_capacity(samples, charge_ah, rated_ah)
        draft.findings += compare_with_counter(samples, charge_ah) if has_counter else []
