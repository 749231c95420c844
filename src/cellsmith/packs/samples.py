"""A pack's tables as checked numbers: in order, in the project's units, and charging positive.

The frame has two levels of columns: "pack" over the single signals, "cell" and "probe" over names.
"""

from collections.abc import Sequence
from typing import cast

import numpy as np
import pandas as pd

from cellsmith.common.arrays import MILLIVOLTS_PER_VOLT, FloatArray
from cellsmith.common.medians import row_medians
from cellsmith.logs.headers import TIME_ROLES, Column
from cellsmith.logs.log import Finding, UnreadableError, count_of
from cellsmith.logs.options import ReadOptions
from cellsmith.logs.pack_repairs import drop_repeated_times, turn_current
from cellsmith.logs.tables.currents import read_directions, signed_by_direction
from cellsmith.logs.tables.numbers import read_numbers
from cellsmith.logs.tables.table import Table, with_rows
from cellsmith.logs.tables.times import is_clock, read_times
from cellsmith.logs.units import split_unit
from cellsmith.packs.columns import PackQuantities

TIME, CLOCK, CURRENT = (("pack", name) for name in ("time_s", "clock_s", "current_a"))
FEWEST_ROWS = 3
CELL_RANGE_V = (1.0, 5.0)
MOST_CURRENT_A = 5000.0
MOST_IMPOSSIBLE_SHARE = 0.05
# GB/T 32960 telemetry sends a temperature as a byte, 40 above °C. Its ends mean "no reading".
TELEMETRY_OFFSET_C = 40.0
PLACEHOLDERS = (254.0, 255.0, 511.0)
PROBE_RANGE_C = (-39.5, 1000.0)
USUAL_RANGE_C = (-35.0, 55.0)
# Cell voltages may be sent seconds after their current, and then seem to step against it.
SIGN_STEP_S = 15.0
CLEAR_LEAD = 2.5  # In standard deviations of what chance would give.
LONGEST_STEP_S = 120.0


class UnknownSignError(UnreadableError):
    """Nothing shows which way the current runs."""


def possible_v(voltages_v: FloatArray) -> FloatArray:
    """With NaN for what no working cell could read."""
    possible = (voltages_v >= CELL_RANGE_V[0]) & (voltages_v <= CELL_RANGE_V[1])
    return np.where(possible, voltages_v.astype(float, copy=False), np.nan)


def checked_samples(
    tables: Sequence[Table], options: ReadOptions
) -> tuple[pd.DataFrame, list[Finding]]:
    tables = with_rows(tables)
    if len({frozenset(cell.name for cell in table.found.cells) for table in tables}) > 1:
        raise UnreadableError("its parts do not have the same cells. Choose one with --sheet.")
    findings = [finding for table in tables for finding in table.findings]
    parts = [_numbers(table, options, findings) for table in tables]
    samples = pd.concat(parts, ignore_index=True)
    if len(parts) > 1 and samples[CLOCK].notna().any() and not _has_order(samples[TIME].dropna()):
        samples[TIME] = samples[CLOCK]  # Each part counts from its own start.
    samples = _in_order(_whole_rows(samples, findings), findings)
    stated = options.positive_current or tables[0].found.format.positive_current
    if _positive_discharges(samples, options, stated):
        samples = turn_current(samples, CURRENT, findings)
    return samples, findings


def _numbers(table: Table, options: ReadOptions, findings: list[Finding]) -> pd.DataFrame:
    found = cast(PackQuantities, table.found)
    current = found.columns["current"][0]
    clocks = {column.name for role in TIME_ROLES for column in found.columns.get(role, ())}
    words = {name for name in clocks if is_clock(table.columns[name])}
    words |= {column.name for column in found.columns.get("direction", ())}
    numbers = read_numbers(
        {name: cells for name, cells in table.columns.items() if name not in words},
        needed={current.name, *clocks, *(cell.name for cell in found.cells)},
    )
    times = read_times(table, numbers, options)
    findings += times.findings
    if not times.unit_stated:
        findings.append(Finding("flagged", "no unit", "its time has no unit: read as seconds"))

    def values(column: Column | None) -> FloatArray:
        return column.convert(numbers[column.name]) if column else np.full(table.rows, np.nan)

    soc = pd.Series(values(found.soc))
    soc /= 100 if found.soc and ("%" in found.soc.name or soc.median() > 1) else 1
    pack = {
        "time_s": times.time_s,
        "clock_s": times.clock_s,
        "current_a": _directed_a(values(current), table, options),
        "soc": soc.where(soc.between(0, 1)),
        "speed_kmh": values(found.speed) * found.kmh_per_unit,
    }
    cells = pd.DataFrame({cell.name: values(cell) for cell in found.cells})
    probes = pd.DataFrame({probe.name: values(probe) for probe in found.probes}, index=cells.index)
    groups = {
        "pack": pd.DataFrame(pack),
        "cell": _in_volts(cells, any(split_unit(cell.name)[1] for cell in found.cells), findings),
        "probe": _in_celsius(probes, values(found.hottest), findings),
    }
    return pd.concat(groups, axis="columns").dropna(how="all")


def _directed_a(current_a: FloatArray, table: Table, options: ReadOptions) -> FloatArray:
    """Only a column that the user names counts: a vehicle's status codes are its maker's own."""
    if "direction" not in options.columns:
        return current_a
    name = table.found.columns["direction"][0].name
    signed = signed_by_direction(current_a, read_directions(table.columns[name], True), name)
    return signed[0] if signed else current_a


def _in_volts(cells: pd.DataFrame, unit_stated: bool, findings: list[Finding]) -> pd.DataFrame:
    typical = cells.where(cells > 0).median().median()
    low_v, high_v = CELL_RANGE_V
    if not unit_stated and low_v <= typical / MILLIVOLTS_PER_VOLT <= high_v:
        findings.append(Finding("repaired", "unit", "read its cell voltages as millivolts"))
        return cells / MILLIVOLTS_PER_VOLT
    if not low_v <= typical <= high_v:
        reads = "holds no voltage" if np.isnan(typical) else f"typically reads {typical:g} V"
        raise UnreadableError(
            f"'{cells.columns[0]}' and the other cells' columns: each {reads}, and a cell has "
            f"{low_v:g} to {high_v:g} V. Correct their unit, or name others with --cell-columns."
        )
    return cells


def _in_celsius(
    probes: pd.DataFrame, hottest_c: FloatArray, findings: list[Finding]
) -> pd.DataFrame:
    readings = probes.mask(probes.isin(PLACEHOLDERS))
    if abs((readings.max(axis="columns") - hottest_c).median() - TELEMETRY_OFFSET_C) < 3:
        readings -= TELEMETRY_OFFSET_C
        detail = "took 40 off its probes, which read 40 above the BMS's own highest temperature"
        findings.append(Finding("repaired", "temperature offset", detail))
    readings = readings.where((readings > PROBE_RANGE_C[0]) & (readings < PROBE_RANGE_C[1]))
    if lost := int(probes.count().sum() - readings.count().sum()):
        detail = f"dropped {count_of(lost, 'placeholder')} among its temperatures"
        findings.append(Finding("repaired", "placeholders", detail))
    typical_c = readings.median().median()
    if typical_c < USUAL_RANGE_C[0] or typical_c > USUAL_RANGE_C[1]:
        detail = (
            f"its probes typically read {typical_c:g} °C. If they are in another unit, say so in "
            "their headers; if they are sent with 40 added, take it off"
        )
        findings.append(Finding("flagged", "temperature", detail))
    return readings.dropna(axis="columns", how="all")


def _whole_rows(samples: pd.DataFrame, findings: list[Finding]) -> pd.DataFrame:
    impossible = samples[CURRENT].abs() > MOST_CURRENT_A
    if impossible.mean() > MOST_IMPOSSIBLE_SHARE:
        raise UnreadableError(
            f"its current is beyond {MOST_CURRENT_A:g} A in {count_of(impossible.sum(), 'row')}. "
            'Give the right unit with --column "current=HEADER [UNIT]".'
        )
    whole = samples[samples[TIME].notna() & samples[CURRENT].notna() & ~impossible]
    if lost := len(samples) - len(whole):
        detail = f"dropped {count_of(lost, 'row')} without a time or a possible current"
        findings.append(Finding("repaired", "missing values", detail))
    return whole


def _has_order(time_s: pd.Series) -> bool:
    return time_s.is_monotonic_increasing or time_s.is_monotonic_decreasing


def _in_order(samples: pd.DataFrame, findings: list[Finding]) -> pd.DataFrame:
    if not _has_order(samples[TIME]):
        row = samples.index[1:][np.diff(samples[TIME]) < 0][0] + 1
        # Telemetry arrives late, and its dates say where it belongs. A counter may have restarted.
        if not _has_order(samples.sort_values([CLOCK, TIME])[TIME]) or samples[CLOCK].isna().any():
            raise UnreadableError(
                f"time goes back at data row {row:,}. Sort its rows, or give each run a file."
            )
        detail = f"sorted its rows by date, since time goes back at data row {row:,}"
        findings.append(Finding("repaired", "order", detail))
    samples = samples.sort_values(TIME, kind="stable")
    single = drop_repeated_times(samples, TIME, findings)
    if len(single) < max(FEWEST_ROWS, len(samples) / 2):
        raise UnreadableError(
            f"only {count_of(len(single), 'row')} of its {len(samples):,} with a current have a "
            "time of their own. Export more rows or finer times, or name another with --column."
        )
    return single


def _positive_discharges(samples: pd.DataFrame, options: ReadOptions, stated: str | None) -> bool:
    """Voltage steps with a charging current. Under a steady one it climbs.

    What the format has `stated` counts where the voltages show nothing.
    """
    if options.positive_current or not samples[CURRENT].any():
        return options.positive_current == "discharges"
    voltage_v = pd.Series(row_medians(samples["cell"].to_numpy()), samples.index)
    period_s = samples[TIME].diff().median()
    rows = max(round(SIGN_STEP_S / period_s), 1)
    steps_v = voltage_v.where(voltage_v.between(*CELL_RANGE_V)).diff(rows)
    usable = (samples[TIME].diff(rows) <= max(LONGEST_STEP_S, 2 * period_s)) & (steps_v.abs() > 0)
    # Only the way of each step counts, so that a few wild readings cannot outvote the rest.
    ways = np.sign(steps_v[usable])
    for cause_a in (samples[CURRENT].diff(rows), samples[CURRENT].rolling(rows).mean()):
        by_chance_a = np.linalg.norm(cause_a[usable]) * np.sqrt(rows)
        if by_chance_a and abs(lead := cause_a[usable] @ ways / by_chance_a) > CLEAR_LEAD:
            return bool(lead < 0)
    if stated:
        return stated == "discharges"
    raise UnknownSignError(
        "its voltages do not show whether positive current charges. "
        "Say so with --positive-current charges, or discharges."
    )
