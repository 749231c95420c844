"""Finds a pack's columns, and checks their numbers for order, units and the current's sign.

The frame has two levels of columns: "pack" over the single signals, "cell" and "probe" over names.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import cast

import numpy as np
import pandas as pd

from cellsmith.common.arrays import MILLIVOLTS_PER_VOLT, FloatArray, row_medians
from cellsmith.logs.cleaning import FEWEST_ROWS, MOST_IMPOSSIBLE_SHARE, Draft
from cellsmith.logs.headers import TIME_ROLES, Column, NotALogError, Quantities, find_quantities
from cellsmith.logs.log import UnreadableError, count_of
from cellsmith.logs.options import ReadOptions
from cellsmith.logs.repairs import MAX_CURRENT_A
from cellsmith.logs.scales import divide_among_cells
from cellsmith.logs.tables.currents import read_directions, signed_by_direction
from cellsmith.logs.tables.table import Request, Table, with_rows
from cellsmith.logs.units import split_unit, unit_of
from cellsmith.logs.vocabulary import NEAR, WORD, Role, meanings_of, role_of

KEPT_ROLES: tuple[Role, ...] = (*TIME_ROLES, "current", "direction")
SOC_NAME = re.compile(r"(veh|bms|pack|hv|batt?(ery)?)*(soc|stateofcharge)(pct|percent)?")
SPEED_NAME = re.compile(r"(veh(icle)?|vhc)?(speed|velocity)(kmh|kph)?")
KMH_PER_UNIT = {"": 1.0, "km/h": 1.0, "kmh": 1.0, "kph": 1.0, "mph": 1.609344, "m/s": 3.6}

NO_CELLS = (
    "it has no voltage for each cell that is recognised, such as V_1, V_2, V_3. "
    "Name them with --cell-columns, as in 'U_cell*'."
)
MEAN_CELL = "mean cell"  # It stands for the cells of a log that has only the pack's voltage.
ASSUMED_SERIES = "assumed series"
NOMINAL_CELL_V = 3.7

TIME, CLOCK, CURRENT = (("pack", name) for name in ("time_s", "clock_s", "current_a"))
CELL_RANGE_V = (1.0, 5.0)
# GB/T 32960 telemetry sends a temperature as a byte, 40 above °C. Its ends mean "no reading".
TELEMETRY_OFFSET_C = 40.0
PLACEHOLDERS = (254.0, 255.0, 511.0)
PROBE_RANGE_C = (-39.5, 1000.0)
USUAL_RANGE_C = (-35.0, 55.0)
# Cell voltages may be sent seconds after their current, and then seem to step against it.
SIGN_STEP_S = 15.0
CLEAR_LEAD = 2.5  # In standard deviations of what chance would give.
LONGEST_STEP_S = 120.0


@dataclass(frozen=True)
class PackQuantities(Quantities):
    probes: tuple[Column, ...] = ()
    hottest: Column | None = None  # The BMS's own maximum over its probes.
    soc: Column | None = None
    speed: Column | None = None
    kmh_per_unit: float = 1.0
    extreme_cells: tuple[Column, ...] = ()  # The highest and lowest voltage, if it has no cells.

    @property
    def names(self) -> list[str]:
        others = filter(
            None, (*self.probes, self.hottest, self.soc, self.speed, *self.extreme_cells)
        )
        return list(dict.fromkeys([*super().names, *(column.name for column in others)]))


@dataclass(frozen=True)
class PackRequest(Request):
    needs_cells: bool = True  # If not, the pack's own voltage will do.

    def find(self, names: Sequence[str], units: Mapping[str, str] | None = None) -> Quantities:
        units = units or {}
        try:
            found = super().find(names, units)
        except NotALogError as error:
            if "no voltage column" not in str(error):
                raise
            found = None  # Naming one voltage, as that error advises, would not help.
        if not found and not self.needs_cells:
            raise NotALogError(f"{NO_CELLS} Or name the pack's with --column voltage=HEADER.", 1)
        if not found or (self.needs_cells and not found.cells):
            raise NotALogError(NO_CELLS, missing=1)
        roles, extreme_cells = KEPT_ROLES, _extremes(names, units, "voltage")
        if not found.cells:
            found = find_quantities(names, units, self.options, of_pack=True)
            roles = (*roles, "voltage")
        probes, hottest = _thermometers(names, units)
        if "temperature" in self.options.columns:
            probes, hottest = found.columns["temperature"], None
        elif not probes and not found.cells and (both := _extremes(names, units, "temperature")):
            probes, hottest = both, None
        elif not probes:
            probes = found.columns.get("temperature", ())[:1]
        if len({probe.name for probe in probes}) < len(probes):
            raise UnreadableError("two of its temperature columns have the same name. Rename one.")
        speed = _only(SPEED_NAME, names)
        written = (split_unit(speed.name)[1] or units.get(speed.name, "")) if speed else ""
        kmh_per_unit = KMH_PER_UNIT.get(written.lower())
        columns = {role: each for role, each in found.columns.items() if role in roles}
        return PackQuantities(
            found.format,
            columns,
            found.cells,
            probes=probes,
            hottest=hottest,
            soc=_only(SOC_NAME, names) or _prefixed_soc(names),
            speed=speed if kmh_per_unit else None,
            kmh_per_unit=kmh_per_unit or 1.0,
            extreme_cells=() if found.cells else extreme_cells,
        )


def _thermometers(
    names: Sequence[str], units: Mapping[str, str]
) -> tuple[tuple[Column, ...], Column | None]:
    probes, hottest = [], None
    for name in filter(None, names):
        role = role_of(name, units.get(name, ""))
        if not role or role[0] != "temperature":
            continue
        bare, written = split_unit(name)
        column = Column(name, unit_of(written or units.get(name, "")))
        meanings = set(meanings_of(bare))
        if {"max", "maximum", "highest"} & {word.lower() for word in WORD.findall(bare)}:
            hottest = hottest or column
        elif "number" in meanings and not meanings & {"ambient", "extreme"}:
            probes.append(column)
    return tuple(probes), hottest


def _extremes(names: Sequence[str], units: Mapping[str, str], role: Role) -> tuple[Column, ...]:
    """The columns of the highest and the lowest cell's reading, or none if more would fit."""
    found = []
    for name in filter(None, names):
        bare, written = split_unit(name)
        meanings = set(meanings_of(bare))
        if {role, "extreme"} <= meanings and not meanings & {"other", "ambient", "number"}:
            found.append(Column(name, unit_of(written or units.get(name, ""))))
    return tuple(found) if len(found) <= 2 else ()


def _prefixed_soc(names: Sequence[str]) -> Column | None:
    """The one column that is named SOC after a maker's own prefix, and is no limit or target."""
    fitting = [
        name
        for name in filter(None, names)
        if [word.lower() for word in WORD.findall(split_unit(name)[0])][-1:] == ["soc"]
        and set(meanings_of(split_unit(name)[0])[:-1]) <= {"unknown", "filler", *NEAR}
    ]
    return Column(fitting[0]) if len(fitting) == 1 else None


def _only(pattern: re.Pattern[str], names: Sequence[str]) -> Column | None:
    plain = {name: re.sub(r"[\W_]", "", split_unit(name)[0].lower()) for name in names if name}
    fitting = [name for name, key in plain.items() if pattern.fullmatch(key)]
    return Column(fitting[0]) if len(fitting) == 1 else None


def possible_v(voltages_v: FloatArray) -> FloatArray:
    """The voltages, with NaN for any that no working cell could have."""
    possible = (voltages_v >= CELL_RANGE_V[0]) & (voltages_v <= CELL_RANGE_V[1])
    return np.where(possible, voltages_v.astype(float, copy=False), np.nan)


def clean_pack(tables: Sequence[Table], options: ReadOptions, needs_sign: bool) -> Draft:
    """Check a pack's tables. Without `needs_sign`, positive current charges in case of doubt."""
    tables = with_rows(tables)
    if len({frozenset(cell.name for cell in table.found.cells) for table in tables}) > 1:
        raise UnreadableError("its parts do not have the same cells. Choose one with --sheet.")
    draft = Draft(finding for table in tables for finding in table.findings)
    samples = pd.concat([_numbers(draft, table, options) for table in tables], ignore_index=True)
    if len(tables) > 1 and samples[CLOCK].notna().any() and not _has_order(samples[TIME].dropna()):
        samples[TIME] = samples[CLOCK]  # Each part counts from its own start.
    draft.samples = samples
    _drop_incomplete_rows(draft)
    _put_in_order(draft)
    stated = tables[0].found.format.positive_current
    shown = _shown_by_voltage(draft.samples)
    positive = options.positive_current or shown or stated
    if shown and shown != positive and draft.samples[CURRENT].any():
        detail = f"kept the sign as given, though its voltages show that positive current {shown}"
        draft.flag("doubtful sign", detail)
    if positive == "discharges":
        draft.turn_current(CURRENT)
    elif not positive and needs_sign:
        raise UnreadableError(
            "its voltages do not show whether positive current charges. "
            "Say so with --positive-current charges, or discharges."
        )
    elif not positive:
        detail = "took positive current to charge, since its voltages do not show it"
        draft.flag("current sign", detail)
    return draft


def _numbers(draft: Draft, table: Table, options: ReadOptions) -> pd.DataFrame:
    found = cast(PackQuantities, table.found)
    current, voltages = found.columns["current"][0], found.cells or found.columns["voltage"][:1]
    numbers, times = draft.parse(table, options, [one.name for one in (current, *voltages)])
    if not times.unit_stated and all(one.check != "packed dates" for one in draft.findings):
        draft.flag("no unit", "its time has no unit: read as seconds")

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
    cells = pd.DataFrame({cell.name: values(cell) for cell in voltages})
    typical_v = cells.where(cells > 0).median().median()
    series = len(found.cells)
    if not found.cells:
        pack_v, extremes_v = values(voltages[0]), [values(one) for one in found.extreme_cells]
        cells, series = _mean_cell(pack_v, extremes_v, options, draft)
    elif (
        options.series
        and CELL_RANGE_V[0] <= typical_v / options.series <= CELL_RANGE_V[1] < typical_v
    ):
        cells /= options.series  # Each column is a module's.
        series *= options.series
    else:
        draft.compare_cell_count(len(found.cells), options.series)
    probes = pd.DataFrame({probe.name: values(probe) for probe in found.probes}, index=cells.index)
    groups = {
        "pack": pd.DataFrame(pack).assign(series=np.where(np.isnan(times.time_s), np.nan, series)),
        "cell": _in_volts(cells, any(split_unit(cell.name)[1] for cell in found.cells), draft),
        "probe": _in_celsius(probes, values(found.hottest), draft),
    }
    return pd.concat(groups, axis="columns").dropna(how="all")


def _mean_cell(
    pack_v: FloatArray, extremes_v: list[FloatArray], options: ReadOptions, draft: Draft
) -> tuple[pd.DataFrame, int]:
    """The pack's voltage over its number of cells in series, and that number."""
    typical_v = pd.Series(pack_v[pack_v > 0]).median()
    if np.isnan(typical_v):
        raise NotALogError("its voltage has no reading. Name another with --column voltage=HEADER.")
    if typical_v <= CELL_RANGE_V[1]:
        raise NotALogError(NO_CELLS, missing=1)  # It is the log of one cell.
    counts = pd.Series(dtype=float)
    if len(extremes_v) == 2:
        both_v = np.column_stack(extremes_v)
        in_mv = possible_v(both_v / MILLIVOLTS_PER_VOLT)
        both_v = max(possible_v(both_v), in_mv, key=lambda volts: np.isfinite(volts).sum())
        counts = pd.Series(pack_v / both_v.mean(axis=1))[pack_v > 0].dropna()
    if options.series:
        series = options.series
    elif len(counts) and counts.median() > 1.5:
        series = round(counts.median())
        detail = f"took it to have {series} cells in series, by its highest and lowest cell"
        draft.repaired("series", detail)
    else:
        series = round(typical_v / NOMINAL_CELL_V)
        detail = (
            f"it has only the pack's voltage, which is taken to be that of {series} cells of "
            f"{NOMINAL_CELL_V} V; give their number with --series"
        )
        draft.flag(ASSUMED_SERIES, detail)
    if not CELL_RANGE_V[0] <= typical_v / series <= CELL_RANGE_V[1]:
        raise UnreadableError(
            f"its voltage is typically {typical_v:.4g} V, which {series:,} cells in series cannot "
            'have. Correct --series, or give the unit with --column "voltage=HEADER [UNIT]".'
        )
    is_named = "voltage" in options.columns
    cell, findings = divide_among_cells(pd.DataFrame({"voltage_v": pack_v}), series, is_named)
    draft.findings += findings
    return cell.set_axis([MEAN_CELL], axis="columns"), series


def _directed_a(current_a: FloatArray, table: Table, options: ReadOptions) -> FloatArray:
    """Sign the current by a column that the user names. Status codes are each maker's own."""
    if "direction" not in options.columns:
        return current_a
    name = table.found.columns["direction"][0].name
    signed = signed_by_direction(current_a, read_directions(table.columns[name], True), name)
    return signed[0] if signed else current_a


def _in_volts(cells: pd.DataFrame, unit_stated: bool, draft: Draft) -> pd.DataFrame:
    typical = cells.where(cells > 0).median().median()
    low_v, high_v = CELL_RANGE_V
    if not unit_stated and low_v <= typical / MILLIVOLTS_PER_VOLT <= high_v:
        draft.repaired("unit", "read its cell voltages as millivolts")
        return cells / MILLIVOLTS_PER_VOLT
    if not low_v <= typical <= high_v:
        reads = "holds no voltage" if np.isnan(typical) else f"typically reads {typical:g} V"
        raise UnreadableError(
            f"'{cells.columns[0]}' and the other cells' columns: each {reads}, and a cell has "
            f"{low_v:g} to {high_v:g} V. Correct their unit, or name others with --cell-columns."
        )
    return cells


def _in_celsius(probes: pd.DataFrame, hottest_c: FloatArray, draft: Draft) -> pd.DataFrame:
    readings = probes.mask(probes.isin(PLACEHOLDERS))
    if abs((readings.max(axis="columns") - hottest_c).median() - TELEMETRY_OFFSET_C) < 3:
        readings -= TELEMETRY_OFFSET_C
        detail = "took 40 off its probes, which read 40 above the BMS's own highest temperature"
        draft.repaired("temperature offset", detail)
    readings = readings.where((readings > PROBE_RANGE_C[0]) & (readings < PROBE_RANGE_C[1]))
    if lost := int(probes.count().sum() - readings.count().sum()):
        detail = f"dropped {count_of(lost, 'placeholder')} among its temperatures"
        draft.repaired("placeholders", detail)
    typical_c = readings.median().median()
    if typical_c < USUAL_RANGE_C[0] or typical_c > USUAL_RANGE_C[1]:
        detail = (
            f"its probes typically read {typical_c:g} °C. If they are in another unit, say so in "
            "their headers; if they are sent with 40 added, take it off"
        )
        draft.flag("temperature", detail)
    return readings.dropna(axis="columns", how="all")


def _drop_incomplete_rows(draft: Draft) -> None:
    time_s, current_a = draft.samples[TIME], draft.samples[CURRENT]
    impossible = current_a.abs() > MAX_CURRENT_A
    if impossible.mean() > MOST_IMPOSSIBLE_SHARE:
        raise UnreadableError(
            f"its current is beyond {MAX_CURRENT_A:g} A in {count_of(impossible.sum(), 'row')}. "
            'Give the right unit with --column "current=HEADER [UNIT]".'
        )
    incomplete = time_s.isna() | current_a.isna() | impossible
    draft.drop(incomplete, "missing values", "without a time or a possible current")


def _has_order(time_s: pd.Series) -> bool:
    return time_s.is_monotonic_increasing or time_s.is_monotonic_decreasing


def _put_in_order(draft: Draft) -> None:
    samples = draft.samples
    if not _has_order(samples[TIME]):
        row = samples.index[1:][np.diff(samples[TIME]) < 0][0] + 1
        # Telemetry arrives late, and its dates say where it belongs. A counter may have restarted.
        if not _has_order(samples.sort_values([CLOCK, TIME])[TIME]) or samples[CLOCK].isna().any():
            raise UnreadableError(
                f"time goes back at data row {row:,}. Sort its rows, or give each run a file."
            )
        detail = f"sorted its rows by date, since time goes back at data row {row:,}"
        draft.repaired("order", detail)
    draft.samples = samples.sort_values(TIME, kind="stable")
    draft.drop_repeated_times(TIME)
    if (left := len(draft.samples)) < max(FEWEST_ROWS, len(samples) / 2):
        raise UnreadableError(
            f"only {count_of(left, 'row')} of its {len(samples):,} with a current have a "
            "time of their own. Export more rows or finer times, or name another with --column."
        )


def _shown_by_voltage(samples: pd.DataFrame) -> str | None:
    """What positive current does, if the voltage clearly steps or climbs with it or against it."""
    if not samples[CURRENT].any():
        return "charges"  # With no current, the sign changes nothing.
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
            return "discharges" if lead < 0 else "charges"
    return None
