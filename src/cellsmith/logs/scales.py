"""Units that a file does not state, or states wrongly, told from what else it holds."""

import math
from collections.abc import Collection, Mapping

import numpy as np
import pandas as pd

from cellsmith.common.arrays import MILLIVOLTS_PER_VOLT, SECONDS_PER_HOUR, FloatArray, peak
from cellsmith.logs.charge import Comparison, steady_ratio
from cellsmith.logs.headers import Quantities
from cellsmith.logs.log import Finding, Repaired, UnreadableError
from cellsmith.logs.repairs import (
    ABSOLUTE_ZERO_C,
    CELL_TEMPERATURE_RANGE_C,
    CODE_JUMP_V,
    INTEGER_ENDS,
    codes_between_jumps,
    held_peak,
    is_code,
)

MILLI = 1e-3
# A pack may have 1,000 V, so only a higher figure has to be millivolts.
CELL_TOP_MV = (1500.0, 5500.0)
WARMEST_LIKELY_C = 65.0
TIME_FACTORS = {
    "nanoseconds": 1e-9,
    "microseconds": 1e-6,
    "milliseconds": MILLI,
    "hundredths of a second": 0.01,
    "tenths of a second": 0.1,
    "minutes": 60.0,
    "hours": SECONDS_PER_HOUR,
    "days": 24 * SECONDS_PER_HOUR,
    "seconds, not the minutes that it states": 1 / 60,
    "seconds, not the hours that it states": 1 / SECONDS_PER_HOUR,
    "seconds, not the milliseconds that it states": 1 / MILLI,
}
NEAR = 1.25
AGREES = 1.5
LAGGING_CLOCK = 2.0  # A busy computer dates its rows late, and then catches up.
MAX_C_RATE = 100.0
FLAGGED_CAPACITIES, REFUSED_CAPACITIES = 1.3, 3.0
OFFSET_SHARE = 0.05  # Of the throughput, which a sensor's offset may add up to.
# In amperes or ampere-hours: more than most cells have, and more than any has.
LARGE, TOO_LARGE = 500.0, 2000.0
SURVEYED_ROWS = 5000
USUAL_CELL_V = (2.0, 4.5)
AUXILIARY_BATTERY_V = (9.0, 16.0)
# Resistance times capacity is the drop at 1 C: tenths of a volt, even in a cold or a tiny cell.
MOST_DROP_AT_1C_V = 3.0
SLOW_ROWS_S = 100.0
FASTEST_SWEEP_S, SWEEP_V = 120.0, 0.5
NAME_THE_CURRENT = "Give the unit with --column 'current=HEADER [mA]' or [A]"
NAME_THE_TIME = "give the unit with --column 'time=HEADER [ms]', [s], [min] or [h]"


def _is_near(ratio: float | None, factor: float, within: float = NEAR) -> bool:
    return ratio is not None and 1 / within < ratio / factor < within


def _readings(values: FloatArray) -> FloatArray:
    """Enough of the real readings to tell their size by."""
    flat = values.ravel("K")
    some = flat[:: 1 + len(flat) // SURVEYED_ROWS]
    if np.isnan(some).any():
        flat = flat[~np.isnan(flat)]
        some = flat[:: 1 + len(flat) // SURVEYED_ROWS]
    return some[np.isfinite(some) & ~is_code(some) & (some != 0)]


def _scaled(samples: pd.DataFrame, column: str, factor: float, unit: str, why: str) -> Repaired:
    quantity = column.rpartition("_")[0]
    finding = Finding("repaired", f"{quantity} unit", f"read its {quantity} as {unit}: {why}")
    return samples.assign(**{column: samples[column] * factor}), [finding]


def voltage_factor(voltage: FloatArray) -> float:
    """What turns these readings of one cell, or of several, into volts."""
    readings = _readings(voltage)
    if not len(readings):
        return 1.0
    middle, high, top = np.quantile(readings, [0.5, 0.9, 0.99])
    low_mv, high_mv = CELL_TOP_MV
    # A half cell climbs to its top, while junk among a pack's volts stands apart from them.
    climbs = low_mv <= top <= high_mv and np.histogram(readings, [500, 1000, low_mv])[0].all()
    if middle > high_mv * MILLI and (low_mv <= middle <= high_mv or climbs):
        return MILLI
    is_too_small = low_mv * MILLI**2 <= middle and high <= high_mv * MILLI**2
    return MILLIVOLTS_PER_VOLT if is_too_small else 1.0


def voltage_unit_finding(factor: float, quantity: str) -> Finding:
    unit = "millivolts" if factor == MILLI else "volts, not the millivolts that it states"
    detail = f"read its {quantity} as {unit}: no cell has such a voltage otherwise"
    return Finding("repaired", f"{quantity} unit", detail)


def settle_voltage_unit(samples: pd.DataFrame) -> Repaired:
    if (factor := voltage_factor(samples["voltage_v"].to_numpy())) == 1:
        return samples, []
    samples = samples.assign(voltage_v=samples["voltage_v"] * factor)
    return samples, [voltage_unit_finding(factor, "voltage")]


def divide_among_cells(samples: pd.DataFrame, series: int, is_named: bool) -> Repaired:
    """Turn a pack's voltage into one cell's. `is_named` says that the user chose its column."""
    pack_v = samples["voltage_v"].to_numpy()
    # Once divided, a placeholder such as 655.35 could pass for a cell's voltage.
    coded = codes_between_jumps(pack_v, INTEGER_ENDS, series * CODE_JUMP_V)
    cell_v = np.where(coded, np.nan, pack_v / series)
    findings = check_pack_voltage(pack_v * voltage_factor(cell_v), series, is_named)
    return samples.assign(voltage_v=cell_v), findings


def check_pack_voltage(pack_v: FloatArray, series: int | None, is_named: bool) -> list[Finding]:
    """Refuse a 12 V battery that was taken for the pack, and doubt a wrong number of cells."""
    if not len(readings_v := _readings(pack_v)):
        return []
    middle_v = float(np.median(readings_v))
    if series and USUAL_CELL_V[0] <= middle_v / series <= USUAL_CELL_V[1]:
        return []
    detail = f"its voltage is typically {middle_v:.4g} V"
    low_v, high_v = AUXILIARY_BATTERY_V
    if low_v <= middle_v <= high_v and (not series or series > high_v):
        detail += ", which is a 12 V battery's"
        if not is_named:
            raise UnreadableError(f"{detail}. Name the pack's with --column voltage=HEADER.")
    elif series:
        detail += f", or {middle_v / series:.3g} V for each of {series:,} cells; check --series"
    else:
        return []
    return [Finding("flagged", "odd pack voltage", detail)]


def settle_temperature_unit(samples: pd.DataFrame, unstated: Collection[str]) -> Repaired:
    column = samples["temperature_c"]
    readings = _readings(column.to_numpy())
    if not len(readings):
        if not (column == 0).all():
            return samples, []
        detail = "its temperature is exactly 0 °C throughout, which is also what no sensor reads"
        return samples, [Finding("flagged", "odd temperature", detail)]
    middle = float(np.median(readings))
    coldest_c, hottest_c = CELL_TEMPERATURE_RANGE_C
    if not WARMEST_LIKELY_C < middle <= hottest_c - ABSOLUTE_ZERO_C:
        return samples, []

    def read_as(unit: str, temperature_c: pd.Series, why: str) -> Repaired:
        # A placeholder of 255 would otherwise pass for -18 °C.
        coded = is_code(column.to_numpy()) & ((column - middle).abs() > 20) | (column == 0)
        detail = f"read its temperature as {unit}: {why}"
        repaired = samples.assign(temperature_c=temperature_c.mask(coded))
        return repaired, [Finding("repaired", "temperature unit", detail)]

    is_whole = not (readings % 1).any()  # Such as 253: kelvin, or tenths of a degree?
    from_fahrenheit = (column - 32) / 1.8
    if middle >= coldest_c - ABSOLUTE_ZERO_C:
        if not is_whole:
            return read_as("kelvin", column + ABSOLUTE_ZERO_C, f"its median is {middle:g}")
    elif _was_celsius(readings):
        return read_as("°F", from_fahrenheit, "every reading is a round number of °C")
    elif middle > hottest_c and not is_whole and "temperature_c" in unstated:
        return read_as("°F", from_fahrenheit, f"its median is {middle:g}")
    if middle <= hottest_c and "temperature_c" not in unstated:
        detail = f"its median temperature is {middle:g} °C; if that is °F, correct the header"
        return samples, [Finding("flagged", "odd temperature", detail)]
    raise UnreadableError(
        f"its median temperature is {middle:g}, and nothing settles the unit. Export it in °C, or "
        "give the unit with --column 'temperature=HEADER [degF]', [K] or [degC]."
    )


def _was_celsius(readings_f: FloatArray) -> bool:
    """Whether the readings step by 0.18 °F, as a sensor's tenths of a °C do."""
    tenths = (np.unique(readings_f) - 32) / 0.18
    return len(tenths) >= 6 and bool(np.abs(tenths - tenths.round()).max() < 0.01)


def unpack_dates(numbers: dict[str, FloatArray], found: Quantities) -> list[Finding]:
    """Replace times that spell a date in digits, such as 20240401042909, with seconds."""
    findings = []
    for column in filter(None, (found.first("time"), found.first("date"))):
        if column.unit or column.name not in numbers:
            continue
        if (seconds := _unpacked_s(numbers[column.name])) is not None:
            numbers[column.name] = seconds
            detail = f"read the digits of '{column.name}' as month, day, hour, minute and second"
            findings.append(Finding("repaired", "packed dates", detail))
    return findings


def _unpacked_s(values: FloatArray) -> FloatArray | None:
    """Unix time; or with no year, seconds from the first day. None if any digits spell no date."""
    known = values > 0
    digits = values[known]
    if not len(digits) or digits.min() < 1e8 or digits.max() >= 1e14:
        return None
    year, month, day = digits // 1e10, digits // 1e8 % 100, digits // 1e6 % 100
    hour, minute, second = digits // 1e4 % 100, digits // 100 % 100, digits % 100
    is_date = (month >= 1) & (month <= 12) & (day >= 1) & (day <= 31) & (hour < 24)
    # A count of seconds would pass through 60 to 99 on its way to each new hundred.
    steps = np.diff(digits)
    new_minutes = np.count_nonzero((np.diff(digits // 100) == 1) & (steps < 100))
    if not (is_date & (minute < 60) & (second < 60)).all() or new_minutes < 3:
        return None
    if has_year := year.any():
        year = np.where(year < 100, year + 2000, year)
    else:
        is_leap = ((month == 2) & (day == 29)).any()
        new_years = np.r_[0, np.cumsum(np.diff(month) < -6)]
        year = 1972 + new_years - new_years[(month == 2).argmax()] if is_leap else 1970 + new_years
    months = (12 * (year - 1970) + month - 1).astype(int).astype("datetime64[M]")
    days = months.astype("datetime64[D]").astype(float) + day - 1
    seconds = np.full(len(values), np.nan)
    days -= 0 if has_year else days[0]
    seconds[known] = (24 * days + hour) * SECONDS_PER_HOUR + 60 * minute + second
    return seconds


def flag_time_scale(samples: pd.DataFrame, unstated: Collection[str]) -> Repaired:
    """Flag a time that no clock or counter bears out, if no cell would behave so over it."""
    rows = samples[["time_s", "current_a", "voltage_v"]].dropna()
    time_s, current_a, voltage_v = rows[rows["voltage_v"].between(0.01, 5.5)].to_numpy().T
    if len(time_s) < 3:
        return samples, []
    step_a, step_v, usual_s = np.diff(current_a), np.diff(voltage_v), np.median(np.diff(time_s))
    stepped = np.abs(step_a) > 0.1 * peak(current_a)
    ohm = np.median(np.abs(step_v[stepped] / step_a[stepped])) if stepped.any() else 0.0
    swing_ah = _swing_ah(_rough_charge_ah(time_s, current_a))
    if ohm * swing_ah > MOST_DROP_AT_1C_V:
        why = f"a cell of {1000 * ohm:,.3g} mΩ would move {swing_ah:,.3g} Ah"
    elif "time_s" not in unstated:
        return samples, []
    elif usual_s >= SLOW_ROWS_S:
        why = f"it states no unit, and its rows would be {usual_s:,.4g} s apart"
    elif np.ptp(time_s) < FASTEST_SWEEP_S and np.ptp(np.cumsum(step_v * ~stepped)) > SWEEP_V:
        why = f"steady loads would sweep the voltage within {np.ptp(time_s):.3g} s"
    else:
        return samples, []
    detail = f"its time may be in another unit, such as milliseconds: {why}; {NAME_THE_TIME}"
    return samples, [Finding("flagged", "time scale", detail)]


def clock_rate(samples: pd.DataFrame) -> float | None:
    """Seconds of the wall clock in one unit of the time, if it has a clock that tells."""
    clock_s = samples["clock_s"].to_numpy()
    if np.isnan(clock_s).all():
        return None
    tick_s, interval = np.diff(clock_s), np.diff(samples["time_s"].to_numpy())
    # A date that is refreshed only now and then ticks too seldom, and gives no answer.
    usable = (tick_s >= 0) & ~samples["restart"].to_numpy()[1:]
    if not usable.all():
        tick_s, interval = tick_s[usable], interval[usable]
    return steady_ratio(tick_s, interval) if np.count_nonzero(tick_s) >= 10 else None


def settle_time_unit(
    samples: pd.DataFrame, rate: float | None, counter: Comparison, unstated: Collection[str]
) -> Repaired:
    """Correct the unit of time by the wall clock. `rate` is the `clock_rate`."""
    if rate is None or _is_near(rate, 1):
        return samples, []
    why = f"the wall clock gains {rate:.4g} s for each 1 of it"
    is_stated = "time_s" not in unstated
    if is_stated and _is_near(rate, 1, LAGGING_CLOCK):
        return samples, []
    if not (is_stated and "counter_ah" not in unstated and _is_near(counter.ratio, 1)):
        for unit, factor in TIME_FACTORS.items():
            if _is_near(rate, factor):
                return _scaled(samples, "time_s", factor, unit, why)
        if not _is_near(counter.ratio, 1):
            raise UnreadableError(
                f"its time disagrees with its dates: {why}, which fits no unit. Name the right "
                "column with --column 'time=HEADER [s]', or remove the dates if they are wrong."
            )
    detail = f"its dates are not used: its time agrees with the Ah counter, but {why}"
    samples = samples.assign(clock_s=np.nan, other_clock_s=np.nan)
    return samples, [Finding("flagged", "wrong clock", detail)]


def settle_against_counter(
    samples: pd.DataFrame,
    counter: Comparison,
    unstated: Collection[str],
    rated_ah: float | None,
    time_is_sure: bool,
) -> Repaired:
    """Current times time must give the counter. Where it does not, find which of them is off."""
    ratio = counter.ratio
    if ratio is None or _is_near(ratio, 1, AGREES if counter.is_fine else 4.0):
        return samples, []
    why = f"the Ah counter moves {ratio:.4g} times as far as the current adds up to"
    suspects = _suspects(samples, unstated, rated_ah, time_is_sure)
    for (column, factor, unit), is_likely in suspects.items():
        if is_likely and _is_near(ratio, 1 / factor if column == "counter_ah" else factor):
            return _scaled(samples, column, factor, unit, why)
    if "counter_ah" in unstated and not _is_near(ratio, MILLI):
        detail = f"its counter states no unit, and is not used: {why}"
        return samples.assign(counter_ah=np.nan), [Finding("flagged", "counter mismatch", detail)]
    raise UnreadableError(
        f"{why}, and nothing settles which is right. Give the cell's --capacity-ah, or the true "
        "unit of the current, time or counter, as in --column 'current=HEADER [mA]'; or remove "
        "the counter if it is wrong."
    )


def _suspects(
    samples: pd.DataFrame, unstated: Collection[str], rated_ah: float | None, time_is_sure: bool
) -> Mapping[tuple[str, float, str], bool]:
    """For each column, factor and unit, in the order to try them, whether the log fits it."""
    peak_a = held_peak(samples["current_a"].to_numpy())
    counted_ah = samples["counter_ah"].max() - samples["counter_ah"].min()
    is_slow = np.median(np.diff(samples["time_s"])) >= SLOW_ROWS_S
    no_time, no_current, no_counter = (
        column in unstated for column in ("time_s", "current_a", "counter_ah")
    )
    if rated_ah:
        too_high, too_low = peak_a > 10 * rated_ah, peak_a < 0.01 * rated_ah
        in_mah = not too_low or counted_ah > REFUSED_CAPACITIES * rated_ah
    else:
        too_high, too_low = peak_a > 20 or (no_current and not is_slow), False
        in_mah = no_counter or counted_ah > 20 or peak_a > 0.1
    in_ms = not time_is_sure and (is_slow or (no_time and not no_current)) and peak_a < LARGE
    return {
        ("time_s", MILLI, "milliseconds"): in_ms and (no_time or not too_high),
        ("current_a", MILLI, "milliamperes"): too_high,
        ("current_a", MILLI**2, "microamperes"): no_current,
        ("counter_ah", MILLI, "mAh"): in_mah,
        ("current_a", 1 / MILLI, "amperes, not the milliamperes that it states"): too_low,
        ("counter_ah", 1 / MILLI, "Ah, not the mAh that it states"): bool(rated_ah),
        ("time_s", 60.0, "minutes"): not time_is_sure,
        ("time_s", SECONDS_PER_HOUR, "hours"): not time_is_sure and (no_time or not no_counter),
        ("counter_ah", 1 / SECONDS_PER_HOUR, "ampere-seconds"): no_counter,
    }


def settle_current_unit(
    samples: pd.DataFrame, unstated: Collection[str], rated_ah: float | None, counted: bool
) -> Repaired:
    """Correct the current's unit by its size. `counted` says that the counter shares that unit."""
    current_a = samples["current_a"].to_numpy()
    is_stated = "current_a" not in unstated or (counted and "counter_ah" not in unstated)
    if peak(current_a) < (10 * rated_ah if rated_ah else TOO_LARGE if is_stated else 20.0):
        return samples, []
    peak_a = held_peak(current_a)
    time_s = samples["time_s"].to_numpy()
    swing_ah = _swing_ah(_rough_charge_ah(time_s, current_a))
    if rated_ah:
        why = f"it would be {peak_a / rated_ah:,.0f} C for a cell of {rated_ah:g} Ah"
        if peak_a <= MAX_C_RATE * rated_ah and swing_ah <= 100 * rated_ah:
            return samples, []
        fits = peak_a * MILLI <= MAX_C_RATE * rated_ah and swing_ah * MILLI <= 2 * rated_ah
        if not fits or (counted and "counter_ah" not in unstated):
            raise UnreadableError(
                f"its current reaches {peak_a:,.4g} A, and {why}. Check the capacity, which is "
                f"in Ah. {NAME_THE_CURRENT}."
            )
    else:
        why = f"it reaches {peak_a:,.4g} and would move {swing_ah:,.4g} Ah"
        size = max(peak_a, swing_ah)
        if size <= (TOO_LARGE if is_stated else LARGE):
            detail = f"its current states no unit, and is taken as amperes: {why}"
            return samples, [] if is_stated else [Finding("flagged", "unstated unit", detail)]
        if is_stated or size <= TOO_LARGE:
            raise UnreadableError(
                f"its current may be in milliamperes: {why}. Give the cell's --capacity-ah. "
                f"Or: {NAME_THE_CURRENT}."
            )
    if counted:
        samples = samples.assign(counter_ah=samples["counter_ah"] * MILLI)
    elif "time_s" in unstated and peak_a <= LARGE and np.median(np.diff(time_s)) >= SLOW_ROWS_S:
        raise UnreadableError(
            f"its time may be in milliseconds, or its current in milliamperes: {why}. "
            f"{NAME_THE_CURRENT}, and {NAME_THE_TIME}."
        )
    return _scaled(samples, "current_a", MILLI, "milliamperes", why)


def _rough_charge_ah(time_s: FloatArray, current_a: FloatArray) -> FloatArray:
    """Each interval's charge. Rows that are far apart say little about what lies between them."""
    interval_s = np.diff(time_s)
    interval_s = np.minimum(interval_s, 10 * np.quantile(interval_s, 0.9))
    return current_a[1:] * interval_s / SECONDS_PER_HOUR


def _swing_ah(charge_ah: FloatArray) -> float:
    """The charge from the emptiest to the fullest, less what an offset could explain."""
    total_ah = np.cumsum(charge_ah)
    swing_ah = max(total_ah.max(), 0.0) - min(total_ah.min(), 0.0)
    return float(swing_ah - OFFSET_SHARE * np.abs(charge_ah).sum())


def compare_with_capacity(
    samples: pd.DataFrame, charge_ah: FloatArray, rated_ah: float | None
) -> list[Finding]:
    """Check each segment's charge against the capacity. The cell may have been charged in a gap."""
    if not rated_ah:
        return []
    segment = samples["segment"].to_numpy()
    edges = np.flatnonzero(segment[1:] != segment[:-1])
    swing_ah = max(_swing_ah(part) for part in np.split(charge_ah, edges) if len(part))
    if swing_ah <= FLAGGED_CAPACITIES * rated_ah or math.isnan(swing_ah):
        return []
    detail = f"its current moves over {swing_ah:,.3g} Ah one way, in a cell of {rated_ah:g} Ah"
    if swing_ah > REFUSED_CAPACITIES * rated_ah:
        raise UnreadableError(
            f"{detail}. Check the capacity, the units of current and time, that the current has "
            "a sign, and that it is one cell's and not that of several in parallel. If the time "
            f"is not in seconds, {NAME_THE_TIME}."
        )
    return [Finding("flagged", "beyond capacity", detail)]
